"""Opens a file or standard input, and unpacks it. The content decides, not the name."""

from __future__ import annotations

import contextlib
import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO, cast

from .._base import text
from .._base.errors import InputError

_ZIP, _GZIP, _OLE = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_UNREAD = {
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"BZh91AY&": "a bzip2 archive; unpack it first",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "a zstd archive; unpack it first",
    b"%PDF-": "a PDF document; save the table as CSV",
    b"ARROW1": "an Arrow file; save the table as Parquet or CSV",
}
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)
BEST_RATIO = 1032  # that deflating can reach
MOST_LAYERS = 3


@contextlib.contextmanager
def opened(path: str, notes: list[str]) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the format (text, parquet, xlsx, xls or ods) and the content, which can be reread."""
    with contextlib.ExitStack() as stack:
        if path == "-" and sys.stdin is None:
            raise InputError("standard input is closed")
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        if path == "-" or not file.seekable():
            file = io.BytesIO(text.read_all(file))
        try:
            yield _unpacked(file, stack, notes)
        except _DAMAGE as error:
            raise InputError(f"not a readable archive ({error}); fetch or pack it again") from None


def _unpacked(
    file: IO[bytes], stack: contextlib.ExitStack, notes: list[str]
) -> tuple[str, IO[bytes]]:
    for _ in range(MOST_LAYERS):
        start = file.read(262)
        file.seek(0)
        if start.startswith(_GZIP):
            file = _inflated(file)
        elif start.startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(file))
            text.check_size(sum(part.file_size for part in archive.infolist()), "unpacks to")
            if kind := _workbook_kind(archive):
                return kind, file
            file = stack.enter_context(archive.open(_only_member(archive, notes)))
        else:
            return _plain_kind(start), file
    raise InputError("the file is an archive within archives; unpack it first")


def _inflated(file: IO[bytes]) -> IO[bytes]:
    packed = file.seek(0, os.SEEK_END)
    file.seek(0)
    content = gzip.GzipFile(fileobj=file)
    if packed * BEST_RATIO > text.MOST_BYTES:  # its own record of its size cannot be trusted
        while content.read(2**22):
            text.check_size(content.tell(), "unpacks to")
        content.seek(0)
    return cast(IO[bytes], content)


def _workbook_kind(archive: zipfile.ZipFile) -> str | None:
    names = set(archive.namelist())
    if "xl/workbook.bin" in names:
        raise InputError("this is a binary workbook (.xlsb); save it as .xlsx or CSV")
    if "[Content_Types].xml" in names:
        return "xlsx"
    return "ods" if {"content.xml", "mimetype"} <= names else None


def _only_member(archive: zipfile.ZipFile, notes: list[str]) -> zipfile.ZipInfo:
    def is_table(part: zipfile.ZipInfo) -> bool:
        path = PurePosixPath(part.filename.lower())
        hidden = any(name.startswith((".", "__macosx")) for name in path.parts)
        prose = path.stem in ("readme", "license", "licence") or path.suffix in (".md", ".pdf")
        return not (part.is_dir() or hidden or prose)

    tables = list(filter(is_table, archive.infolist()))
    if len(tables) != 1:
        listed = ", ".join(repr(part.filename) for part in tables[:5])
        raise InputError(
            f"the archive holds {len(tables)} files{f' ({listed})' * bool(tables)} that may be the "
            "table; unpack the one to read"
        )
    if tables[0].flag_bits & 1:
        raise InputError("the archive is protected by a password; unpack it first")
    if len(archive.infolist()) > 1:
        notes.append(f"read {tables[0].filename!r}, the only table in the archive")
    return tables[0]


def _plain_kind(start: bytes) -> str:
    for mark, what in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"this is {what}")
    if start[257:] == b"ustar":
        raise InputError("this is a tar archive; unpack it first")
    return "xls" if start.startswith(_OLE) else "parquet" if start[:5] == b"PAR1\x15" else "text"
