"""Prints the path of the library, for the sqlite3 shell and other hosts."""

from . import loadable_path

if __name__ == "__main__":
    print(loadable_path())
