"""Finding a file's encoding: by the user's word, by the file's own, and last by its bytes."""

from __future__ import annotations

import codecs
import importlib.util
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator

from ..._extras import require
from ..._words import shown
from ..job import Job, UnreadableError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_SAMPLE_LINES = 500
#: Those that Excel saves in. A few names fit too many others for a guess to be any good.
_COMMON = [f"cp{page}" for page in (850, 874, 932, 949, 950, 1250, 1251, 1253, 1254, 1255, 1256)]
_COMMON += ["gb18030", "mac_roman"]
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
#: Quotes, dashes and signs, which may be joined to a word.
_PUNCTUATION = re.compile("[\u2018\u2019\u201c\u201d\u2013\u2014\u00a0\u00b4«»°®™€・、。]|£$")


def detect(name: str, start: bytes, chunks: Callable[[], Iterator[bytes]], job: Job) -> str:
    marked = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    declared = _DECLARATION.match(start)
    if job.encoding or marked:
        return _known(marked or job.encoding or "")
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(1, len(start) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if declared and not declared[1].lower().startswith(b"utf"):
        return _known(declared[1].decode())
    if b"\0" in start or _is_utf8(chunks()):
        return "latin-1" if b"\0" in start else "utf-8"
    return _guess(name, _lines_beyond_ascii(chunks()), job)


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except LookupError:
        raise UnreadableError(
            f"there is no encoding {shown(encoding)}; pass one such as `--encoding cp1252`"
        ) from None
    return encoding


def _is_utf8(chunks: Iterator[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in chunks:
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _lines_beyond_ascii(chunks: Iterator[bytes]) -> tuple[dict[int, bytes], int]:
    """Some lines that are not UTF-8, by their numbers, and how many before them are."""
    others, utf8, before = {}, 0, 0
    for chunk in chunks:
        for number, line in enumerate(() if chunk.isascii() else chunk.splitlines(), before + 1):
            if not line.isascii() and _is_utf8(iter([line])):
                utf8 += 1
            elif not line.isascii():
                others[number] = line[:2000]
            if len(others) == _SAMPLE_LINES:
                return others, utf8
        before += chunk.count(b"\n")
    return others, utf8


def _guess(name: str, found: tuple[dict[int, bytes], int], job: Job) -> str:
    """A legacy encoding in which the words look like words. The warning lets the user check."""
    lines, utf8_lines = found
    where = f"{name}, line {min(lines, default=1)}"
    if utf8_lines >= len(lines):
        raise UnreadableError(
            f"{where}: it is not UTF-8, though other lines are; mend it, or pass `--encoding NAME`"
        )
    readings = _likeliest(b"\n".join(lines.values()))
    if len(readings) == 1:
        [(encoding, example)] = readings.items()
        job.warnings.append(
            f"{name} is not UTF-8, and was read as {encoding}; if {shown(example)} is misspelled, "
            "pass `--encoding NAME`"
        )
        return encoding
    choices = [f"`--encoding {encoding}` for {shown(it)}" for encoding, it in readings.items()]
    cure = "pass " + (" or ".join(choices) or "one such as `--encoding cp1251`")
    if not _can_guess():
        cure += ", or have it guessed: pip install 'sqlite-adjacency[encodings]'"
    raise UnreadableError(f"{where}: this is not UTF-8, and its encoding is unclear; {cure}")


def _can_guess() -> bool:
    return importlib.util.find_spec("charset_normalizer") is not None


def _likeliest(sample: bytes) -> dict[str, str]:
    """The encoding that fits best, or else all that fit, each with a word as it reads it."""
    if example := _example(sample, "cp1252"):
        return {"cp1252": example}
    if not _can_guess():
        return {}
    matches = require("charset_normalizer", "encodings").from_bytes(sample, cp_isolation=_COMMON)
    fit = [it for it in matches if _example(sample, it.encoding)]
    best = [it for it in fit if (it.chaos, it.coherence) == (fit[0].chaos, fit[0].coherence)]
    # A few characters of one East Asian encoding are as good as any in another.
    is_too_short = best and best[0].multi_byte_usage and sum(it > 127 for it in sample) < 30
    offered = fit if is_too_short or len(best) > 1 else best
    return {it.encoding: _example(sample, it.encoding) for it in offered}


def _example(sample: bytes, encoding: str) -> str:
    """A word that is not ASCII, or "" unless all such look like words."""
    text = sample.decode(encoding, errors="replace")
    words = [it for it in _WORD.findall(_PUNCTUATION.sub(" ", text)) if not it.isascii()]
    is_fit = "\ufffd" not in text and all(map(_is_word, words))
    return [*words, text][0] if is_fit else ""


def _is_word(word: str) -> bool:
    """The wrong encoding gives symbols among letters, odd capitals, or accents on every letter."""
    if len(word) == 1:
        return unicodedata.category(word)[0] != "C"
    if not all(unicodedata.category(it)[0] in "LM" for it in word):
        return False
    if any(a.islower() and b.isupper() and not b.isascii() for a, b in itertools.pairwise(word)):
        return False
    accented = sum(not it.isascii() and "LATIN" in unicodedata.name(it, "") for it in word)
    return accented < len(word) or len(word) < 3
