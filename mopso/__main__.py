import sys

from mopso._report.cli import main

if __name__ == "__main__":
    sys.exit(main())
