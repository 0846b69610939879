"""``python -m xca``."""

import sys

from xca.cli import main

if __name__ == "__main__":
    sys.exit(main())
