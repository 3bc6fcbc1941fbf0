"""Importing files as people save them.

A reader in `formats` gives a file's rows as a `Table`. `roles` decides what each column is,
`values` reads the cells of each, and `store` writes and indexes them. Rows pass in batches, so a
file of any size takes little memory.
"""

from .job import Job, UnreadableError
from .load import from_file, from_pandas, import_file
from .roles import FLAGS
from .summary import Imported
from .values.times import NOTATIONS

__all__ = [
    "FLAGS",
    "NOTATIONS",
    "Imported",
    "Job",
    "UnreadableError",
    "from_file",
    "from_pandas",
    "import_file",
]
