"""`python -m xftg` is the `xftg` command."""

import sys

from xftg.cli import main

if __name__ == "__main__":
    sys.exit(main())
