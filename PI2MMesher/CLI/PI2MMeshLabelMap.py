#!/usr/bin/env python-real
"""The scripted CLI module. With --xml it prints its description, which PI2MMeshLabelMap.xml must equal."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # In a checkout the package is one folder up. When built it is among the scripted modules, which
    # are two folders up where the build has a folder for each configuration.
    for parent in Path(__file__).resolve().parents[1:3]:
        sys.path[:0] = [str(f) for f in (parent, parent / "qt-scripted-modules") if (f / "PI2MMesherSlicer").is_dir()]

    from PI2MMesherSlicer._folders import use_private_packages

    use_private_packages()

    from PI2MMesherSlicer._cli.scripted_module import main

    sys.exit(main(sys.argv[1:]))
