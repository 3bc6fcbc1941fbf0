"""Parquet: a file, or a folder of parts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._parquet.arrow import pyarrow
from ..._parquet.dataset import Dataset
from ..._parquet.layout import EDGES
from ..._parquet.unpacking import TooLargeError
from ..._words import printable
from ..job import Job, UnreadableError
from ..table import Batch, Table
from .file import File


def read(file: File) -> Table:
    return _table(file.uncompressed(), file.name, file.job)


def read_folder(path: Path, job: Job) -> Table:
    if (path / EDGES).exists():
        raise UnreadableError(f"{path} is a folder with a graph in it; name {path / EDGES}")
    if not any(path.rglob("*.parquet")):
        raise UnreadableError(f"{path} is a folder with no Parquet files; name a file")
    return _table(path, printable(path.name), job)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    errors = (pyarrow().ArrowException, OSError)
    try:
        yield
    except TooLargeError as error:
        raise UnreadableError(f"{name}: {error}") from None
    except errors as error:
        raise UnreadableError(
            f"{name} is damaged, or not Parquet ({error}); get it again"
        ) from None


def _table(path: Path, name: str, job: Job) -> Table:
    with _explained(name):
        dataset = Dataset(path)

    def batches() -> Iterator[Batch]:
        done = 0
        with _explained(name):
            for batch in dataset.batches(is_trusted=False):
                columns = list(batch.values())
                places = range(done + 1, done + 1 + len(columns[0]))
                done += len(places)
                yield Batch(columns, places, done / dataset.row_count)

    job.notes.append(f"Read {name} as Parquet.")
    return Table(name, list(dataset.types), batches, types=list(dataset.types.values()))
