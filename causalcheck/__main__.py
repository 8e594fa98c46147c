"""`python -m causalcheck`."""

import sys

from causalcheck.cli import entry_point

if __name__ == "__main__":
    sys.exit(entry_point())
