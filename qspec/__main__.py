"""`python -m qspec`, the same as the `qspec` command."""

import sys

from qspec.cli import main

if __name__ == "__main__":
    sys.exit(main())
