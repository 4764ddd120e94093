"""From a file's bytes to text, within a limit on size."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import IO

from .errors import InputError

MOST_BYTES = 2**30  # of whatever is held in memory or unpacked
PIECE = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}")


def check_size(size: int, verb: str = "is") -> None:
    """Refuse more bytes than the limit."""
    if size > MOST_BYTES:
        raise InputError(
            f"the file {verb} more than the limit of {MOST_BYTES // 2**20} MiB; a larger table "
            "must be a plain CSV or Parquet file on disk"
        )


def pieces(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the rest of a file a little at a time, since reading reserves what it is asked for."""
    return iter(lambda: file.read(PIECE), b"")


def read_all(file: IO[bytes]) -> bytes:
    """Return the rest of a file, unless it is over the limit."""
    content = bytearray()
    for piece in pieces(file):
        content += piece
        check_size(len(content))
    return bytes(content)


def declared_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zeros of UTF-16."""
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_western(data: bytes) -> bool:
    """Tell whether bytes that are not UTF-8 can be taken for Windows-1252 without garbling.

    Not if some of their letters are UTF-8, nor if they spell words wholly outside ASCII, as the
    code pages for Cyrillic, Greek and East Asian scripts do.
    """
    return not _UTF8_LETTER.search(data) and not re.search(rb"[\x80-\xff]{4}", data)
