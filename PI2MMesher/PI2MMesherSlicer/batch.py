"""Meshes files, or every image and surface in a folder, without a window:

    Slicer --no-splash --no-main-window --python-script batch.py INPUT [INPUT ...] -o OUT [options]

The options are those of `pi2m mesh`, and:
    --masks          each folder is one patient, with a mask or a surface for each structure
    --install-numba  download numba if it is missing

The exit status is 0 if every input was meshed, 1 if any was not, and 2 for a fault in the options.
"""

import sys
import traceback
from pathlib import Path

import slicer


def _status() -> int:
    try:
        sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
        from PI2MMesherSlicer._cli.batch import run

        return run(sys.argv[1:])
    except BaseException:  # Slicer would stay open
        traceback.print_exc()
        return 1


if __name__ == "__main__":
    slicer.util.exit(_status())
