"""Whatever is done to a file, our parsers give an image or one clear line."""

import gzip

import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import lopsided_voxels, segmentation, stacked_blocks, write_inr

from PI2MMesherLib import InputError
from PI2MMesherLib._io.mesh_reader import read_mesh
from PI2MMesherLib._io.readers import nifti, tiff
from PI2MMesherLib._io.readers.checks import naming_faults
from PI2MMesherLib._io.readers.colour_table import read_colour_table
from PI2MMesherLib._io.reading import read_labels

VOXELS = lopsided_voxels()
TROUBLE = [b"-1", b"0", b"99999999999", b"1e999", b"nan", b"\n", b'"', b"\0", b"\xff\xff\xff\x7f", b";", b"="]
EDITS = st.lists(
    st.tuples(st.integers(0, 699), st.integers(0, 4), st.sampled_from(TROUBLE) | st.binary(max_size=4), st.booleans()),
    min_size=1,
    max_size=4,
)
LABEL_TABLE = b'<a><Label Key="3" Red="1" Green="0" Blue="0"><![CDATA[liver]]></Label></a>'


def damaged(content, edits, kept):
    for place, removed, inserted, keeps_length in edits:
        place %= len(content) + 1
        content = content[:place] + inserted + content[place + (len(inserted) if keeps_length else removed) :]
    return content[: round(kept * len(content))]


def write_packed_inr(path):
    path.write_bytes(gzip.compress(write_inr(path, VOXELS, VX=1, VY=1, VZ=1).read_bytes(), mtime=0))


def write_nifti(path):
    image = nibabel.Nifti1Image(VOXELS, np.eye(4))
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(0, LABEL_TABLE))
    nibabel.save(image, path)


def write_tiff(path):
    palette = 257 * np.stack([np.arange(256, dtype=np.uint16)] * 3)
    metadata = {"spacing": 2, "unit": "mm", "axes": "ZYX"}
    tifffile.imwrite(path, VOXELS, imagej=True, resolution=(2, 2), metadata=metadata, colormap=palette)


def read_nifti_names(path):
    with naming_faults(path):
        return nifti.label_table(path)


FILES = {
    "a.inr": (lambda path: write_inr(path, VOXELS, VX=1, VY=1, VZ=1), read_labels),
    "a.inr.gz": (write_packed_inr, read_labels),
    "a.mgh": (lambda path: nibabel.save(nibabel.MGHImage(VOXELS, np.eye(4)), path), read_labels),
    "a.nii": (write_nifti, read_nifti_names),
    "a.tif": (write_tiff, lambda path: tiff.interpret(VOXELS, tiff.first_page_tags(path))),
    "a.ctbl": (lambda path: path.write_text("# a\n1 bone 1 2 3 255\n2 skin 4 5 6 255\n"), read_colour_table),
    "a.label": (lambda path: path.write_text('1 1 2 3 1 1 1 "a b"\n' * 2, "utf-16"), read_colour_table),
    "a.csv": (lambda path: path.write_text('LabelValue,Name,Color_R,Color_G,Color_B\n1,"a",1,2,3'), read_colour_table),
    "a.vtu": (lambda path: stacked_blocks().save(path), read_mesh),
}


def assert_read_or_clearly_refused(read, source):
    try:
        assert read(source) is not None
    except InputError as error:
        assert len(str(error).splitlines()) == 1


@pytest.mark.parametrize("name", FILES)
def test_damaged_files(tmp_path, name):
    write, read = FILES[name]
    path = tmp_path / name
    write(path)
    assert read(path)
    whole = path.read_bytes()

    @settings(max_examples=150)
    @given(EDITS, st.just(1) | st.floats(0, 1))
    def check(edits, kept):
        path.write_bytes(damaged(whole, edits, kept))
        assert_read_or_clearly_refused(read, path)

    check()


FIELDS = {
    "Segment0_Name": "bone",
    "Segment0_Layer": "0",
    "Segment0_LabelValue": "3",
    "Segment0_Color": "1 0.5 0",
    "Segmentation_Extent": "1 12 1 9 1 7",
    "Segmentation_ConversionParameters": "Reference image geometry|1;0;0;0;0;1;0;0;0;0;1;0;0;0;0;1;0;9;0;9;0;9;|",
}


@settings(max_examples=300)
@given(st.sampled_from(list(FIELDS)), EDITS)
def test_damaged_segment_headers(key, edits):
    value = damaged(FIELDS[key].encode(), edits, 1).decode("latin-1")
    assert_read_or_clearly_refused(read_labels, segmentation([VOXELS], **FIELDS | {key: value}))
