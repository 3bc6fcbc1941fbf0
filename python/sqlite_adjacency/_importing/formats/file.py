"""A file that can be read many times, as bytes or text, whether or not it is compressed."""

from __future__ import annotations

import functools
import gzip
import io
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ..._words import printable
from ..job import Job, UnreadableError
from ..table import LONGEST_TEXT
from . import encodings

CHUNK = 1 << 17
_GZIP = b"\x1f\x8b"


class File:
    def __init__(self, path: str | os.PathLike[str], job: Job, files: ExitStack) -> None:
        self.path, self.job, self.files = Path(path), job, files
        self.name = "standard input" if path == "-" else printable(self.path.name)
        if path == "-":
            self.path = self._copy(sys.stdin.buffer)
        elif not self.path.exists():
            raise FileNotFoundError(f"there is no {self.path}; check the path")
        elif not self.path.is_file():
            with self.path.open("rb") as pipe:
                self.path = self._copy(pipe)
        self._size = self.path.stat().st_size
        with self.path.open("rb") as raw:
            self._is_compressed = raw.read(len(_GZIP)) == _GZIP
        with self._bytes() as (stream, _):
            #: Its first bytes.
            self.start: bytes = stream.read(CHUNK)

    def _copy(self, stream: IO[bytes]) -> Path:
        path = Path(self.files.enter_context(tempfile.TemporaryDirectory()), "copy")
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return path

    def uncompressed(self) -> Path:
        """A path for a reader that has to seek."""
        with self._bytes() as (stream, _):
            return self._copy(stream) if self._is_compressed else self.path

    @contextmanager
    def _bytes(self) -> Iterator[tuple[Any, IO[bytes]]]:
        """The contents, and the file beneath them."""
        with self.path.open("rb") as raw:
            try:
                yield gzip.GzipFile(fileobj=raw) if self._is_compressed else raw, raw
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise self.error(f"it is damaged or cut short ({error}); get it again") from None

    def _chunks(self) -> Iterator[bytes]:
        with self._bytes() as (stream, raw):
            while chunk := stream.read(CHUNK):
                yield chunk + stream.readline(CHUNK)
                self.job.progress(f"Checking {self.name}", raw.tell() / self._size)

    @functools.cached_property
    def encoding(self) -> str:
        return encodings.detect(self.name, self.start, self._chunks, self.job)

    @contextmanager
    def text(self) -> Iterator[Text]:
        encoding = self.encoding
        with self._bytes() as (stream, raw), io.TextIOWrapper(stream, encoding) as decoded:
            try:
                yield Text(self, decoded, raw)
            except UnicodeError as error:
                cure = "pass `--encoding NAME`"
                raise self.error(f"it is not all in {encoding} ({error}); {cure}") from None

    @functools.cached_property
    def head(self) -> str:
        """Its first characters."""
        with self.text() as text:
            return text.read()

    def fraction(self, position: int) -> float:
        return position / max(1, self._size)

    def error(self, problem: str, line: int | None = None) -> UnreadableError:
        return UnreadableError(f"{self.name}{f', line {line}' if line else ''}: {problem}")

    def note(self, format: str) -> None:
        self.job.notes.append(f"Read {self.name} as {format}.")


class Text:
    """A file's characters, with every line ending as a newline."""

    def __init__(self, file: File, stream: IO[str], raw: IO[bytes]) -> None:
        self.file, self._stream, self._raw = file, stream, raw

    @property
    def fraction(self) -> float:
        return self.file.fraction(self._raw.tell())

    def read(self) -> str:
        """Some more, which may end anywhere, or "" at the end."""
        return self._checked(self._stream.read(CHUNK))

    def read_lines(self) -> str:
        """Some more whole lines, or "" at the end."""
        text = self.read()
        return text if not text or text.endswith("\n") else text + (self.read_line() or "\n")

    def read_line(self) -> str:
        line = self._checked(self._stream.readline(LONGEST_TEXT))
        if len(line) == LONGEST_TEXT:
            raise self.file.error(f"a line has over {LONGEST_TEXT:,} characters; shorten it")
        return line if not line or line.endswith("\n") else line + "\n"

    def chunks(self) -> Iterator[str]:
        """All that is left, for a format that is read in one go."""
        while chunk := self.read():
            yield chunk
            self.file.job.progress(f"Reading {self.file.name}", self.fraction)

    def lines(self) -> Iterator[tuple[int, str]]:
        """The same, as trimmed lines with their numbers, without the blank ones."""
        number = 0
        while chunk := self.read_lines():
            for line in chunk[:-1].split("\n"):
                number += 1
                if line := line.strip():
                    yield number, line
            self.file.job.progress(f"Reading {self.file.name}", self.fraction)

    def _checked(self, text: str) -> str:
        if "\0" in text:
            raise self.file.error(
                "it has a NUL, so it is not UTF-8 text; save it as CSV, or pass `--encoding NAME`"
            )
        # Files that have been joined end to end have a byte-order mark before each.
        return text.removeprefix("\ufeff").replace("\n\ufeff", "\n") if "\ufeff" in text else text
