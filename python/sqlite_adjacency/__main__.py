"""Prints the path of the library, for the sqlite3 shell and other hosts, or runs a command."""

import sys

from . import loadable_path

if __name__ == "__main__":
    if len(sys.argv) > 1:
        from ._cli import main

        sys.exit(main())
    print(loadable_path())
