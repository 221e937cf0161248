"""`python -m PI2MMesherLib` is the `pi2m` command."""

import sys

from PI2MMesherLib._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
