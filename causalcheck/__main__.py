"""`python -m causalcheck`."""

import sys

from causalcheck.cli import main

if __name__ == "__main__":
    sys.exit(main())
