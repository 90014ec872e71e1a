"""``python -m globopt``."""

import sys

from globopt.cli import main

if __name__ == "__main__":
    sys.exit(main())
