"""FreeSurfer's .mgz and .mgh, through nibabel."""

from pathlib import Path

import numpy as np

from PI2MMesherLib._io.readers.checks import (
    CUT_SHORT,
    RAS_TO_LPS,
    check_claim,
    check_grid,
    extra_package,
    open_plain,
    placed,
    skip_to_end,
)
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage


def read(path: Path) -> LabelImage:
    nibabel = extra_package("nibabel", "a FreeSurfer image")
    with open_plain(path) as stream:
        try:
            # The size comes first, as nibabel seeks past all the voxels that a header claims.
            counts = np.frombuffer(stream.read(20), ">i4")[1:].tolist()
            check_grid(counts[:3] if counts[3] == 1 else counts)
            stream.seek(0)
            header = nibabel.freesurfer.mghformat.MGHHeader.from_fileobj(stream)
            check_claim(counts, 2 * header.get_data_dtype().itemsize)  # the second copy is in native byte order
            voxels, affine = header.data_from_fileobj(stream), header.get_affine()
            skip_to_end(stream)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # nibabel raises many kinds
            raise InputError(CUT_SHORT) from error
    return placed(np.asarray(voxels).T, RAS_TO_LPS[:, None] * affine[:3])
