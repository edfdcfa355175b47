"""`python -m psi4_autopst` is the `psi4-autopst` command."""

import sys

from .hosts.cli import main

if __name__ == "__main__":
    sys.exit(main())
