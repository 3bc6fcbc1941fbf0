"""Writing a command's result to the file that the user named."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from pathlib import Path


def check(path: Path, arguments: Namespace) -> None:
    """Fail before any work is done, if `path` cannot or must not be written."""
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent}; make it first")
    inputs = (Path(it) for it in (arguments.source, arguments.nodes) if it)
    if path.exists() and any(it.exists() and it.samefile(path) for it in inputs):
        raise ValueError(f"{path} is what is being read; write to another file")


def write(path: Path, text: str) -> None:
    """`-` is standard output."""
    if str(path) == "-":
        print(text, end="")
    elif path.is_symlink() or (path.exists() and not path.is_file()):
        path.write_bytes(text.encode())
    else:
        # An earlier file is replaced only by a whole one.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            Path(folder, path.name).write_bytes(text.encode())
            Path(folder, path.name).replace(path)
