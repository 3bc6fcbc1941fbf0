"""Random mixes of writes, transactions, commands and other tools, checked against plain SQL.

Run a long one with `python pytests/model.py OPERATIONS [FIRST_SEED]`.
"""

import sys
import tempfile

from models.live_tables import LiveTables
from models.many_tables import ManyTables
from models.one_table import OneTable


def run(seed, operations, kind=OneTable):
    """Returns how many reads were checked."""
    with tempfile.TemporaryDirectory() as folder:
        model = kind(seed, folder)
        model.run(operations)
        return model.reads


if __name__ == "__main__":
    total, first = int(sys.argv[1]), int([*sys.argv, "0"][2])
    reads = 0
    for seed in range(first, first + total // 2000):
        for kind, operations in [(OneTable, 950), (ManyTables, 950), (LiveTables, 100)]:
            try:
                reads += run(seed, operations, kind)
            except Exception as error:
                error.add_note(f"{kind.__name__}, seed {seed}")
                raise
    print(f"{total:,} operations, {reads:,} reads, and no mismatch")
