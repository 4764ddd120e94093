"""Text with delimiters, a block of lines at a time.

Arrow parses the blocks that are regular, and Python's csv module those that are not.
"""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import os
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, zip_longest
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .._base import text
from .._base.errors import InputError
from . import cells, grid
from .cells import NUMBER, Cells
from .grid import Grid
from .options import ReadOptions

DELIMITERS = "\t;|, "  # a comma and a space last, since numbers may hold them
NO_DELIMITER = "\x1f"
HEAD = 300  # lines, from which the dialect is judged
LONGEST_LINE = 2**24
THREADED_FROM = 100_000  # rows; a thread reserves memory that a small file has no use for
WORKERS = 2


def read(file: IO[bytes], options: ReadOptions, notes: list[str]) -> Grid:
    """Read the file in its own encoding; failing that as UTF-8, and then as Windows-1252."""
    known = options.encoding or text.declared_encoding(file.read(400))
    size = file.seek(0, os.SEEK_END)
    for encoding in [known] if known else ["utf-8", "cp1252"]:
        try:
            "".encode(encoding)
        except LookupError:
            raise InputError(f"--encoding names no known encoding: {encoding!r}") from None
        with contextlib.suppress(UnicodeError):
            found = _read(file, size, encoding, options)
            if encoding != (known or "utf-8"):
                notes.append(
                    "not UTF-8, so read as Windows-1252; if names look wrong, give --encoding"
                )
            return found
    raise InputError(f"the file is not text in {known or 'UTF-8 or Windows-1252'}; give --encoding")


def _read(file: IO[bytes], size: int, encoding: str, options: ReadOptions) -> Grid:
    blocks = _blocks(file, encoding)
    first = next(blocks, b"").removeprefix(codecs.BOM_UTF8)
    rows = int(first.count(b"\n") * size / max(file.tell(), 1))  # if the rest is like its start
    delimiter = "\t" if options.delimiter in ("tab", "\\t") else options.delimiter
    if declared := re.match(rb'"?sep=([\t -~])"?[ \t]*(?=\n)', first):
        first, delimiter = first[declared.end() :], delimiter or declared[1].decode()
    if delimiter and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter must be one character, or tab, not {delimiter!r}")
    head = b"".join(islice(io.BytesIO(first), HEAD))
    dialect = _Dialect.of(head, delimiter or _delimiter(head.decode()), options.decimal)
    grid.check_size(rows, len(dialect.numeric))
    parts = filter(None, chain(_cut(first, len(head)), blocks))
    parsed = (
        _in_threads(dialect.parse, parts) if rows > THREADED_FROM else map(dialect.parse, parts)
    )
    return Grid(grid.stacked(parsed, rows), None, dialect.delimiter, dialect.mark)


def _decoded(file: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Yield the file in pieces of UTF-8, with one kind of line end."""
    decoder, held = codecs.getincrementaldecoder(encoding)(), b""
    file.seek(0)
    for piece in text.pieces(file):
        if not (encoding in ("utf-8", "cp1252") and piece.isascii() and not decoder.getstate()[0]):
            piece = decoder.decode(piece).encode()
        if b"\0" in piece:
            raise UnicodeError
        if held or b"\r" in piece:
            piece, held = held + piece.removesuffix(b"\r"), b"\r" * piece.endswith(b"\r")
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield piece
    decoder.decode(b"", final=True)


def _blocks(file: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Yield whole lines."""
    held = b""
    for piece in _decoded(file, encoding):
        if len(held) + len(piece) > LONGEST_LINE:
            raise InputError(f"a line is longer than {LONGEST_LINE // 2**20} MiB; is this a table?")
        end = piece.rfind(b"\n") + 1
        if len(piece) < text.PIECE // 16 or not end:
            held += piece
        elif b'"' in piece or b'"' in held:
            block, held = _cut(held + piece, len(held) + end)
            yield block
        else:
            yield b"".join([held, memoryview(piece)[:end]])
            held = piece[end:]
    if held := held.rstrip(b"\x1a"):
        yield held.removesuffix(b"\n") + b"\n"


def _cut(content: bytes, size: int) -> tuple[bytes, bytes]:
    """Split at the last end of a line within `size`, and outside quotes if there is one near."""
    last = end = content.rfind(b"\n", 0, size) + 1
    quotes = content.count(b'"', 0, end) if b'"' in content else 0
    for _ in range(HEAD // 2):
        if not quotes % 2 and end:
            return content[:end], content[end:]
        earlier = content.rfind(b"\n", 0, max(end - 1, 0)) + 1
        quotes, end = quotes - content.count(b'"', earlier, end), earlier
    return content[:last], content[last:]


def _in_threads(
    parse: Callable[[bytes], list[Cells]], blocks: Iterator[bytes]
) -> Iterator[list[Cells]]:
    # The table's room is taken at the first block. Short of memory, a thread may abort the process.
    yield from map(parse, islice(blocks, 1))
    pending: deque[Future[list[Cells]]] = deque()
    with ThreadPoolExecutor(WORKERS) as pool:
        for block in blocks:
            try:
                pending.append(pool.submit(parse, block))
            except RuntimeError:  # no room for a thread
                raise MemoryError from None
            if len(pending) > WORKERS + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _rows(content: str, delimiter: str) -> list[list[str]]:
    """Return the cells of each row, without the empty ones at its end."""
    lines = (line.rstrip(f"\n {delimiter}") + "\n" for line in io.StringIO(content, newline="\n"))
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _delimiter(head: str) -> str:
    """Return the first delimiter that splits most rows; for one column, an unused character."""
    lines = [line for line in head.split("\n") if line.strip() and not line.startswith("#")]
    whole = Cells.of_text(cells.strings(lines))
    with_digits = [k for k, line in enumerate(lines) if re.search(r"\d", line)]
    for delimiter in filter(head.__contains__, DELIMITERS):
        try:
            rows = [
                next(csv.reader([lines[k].strip(" ")], delimiter=delimiter)) for k in with_digits
            ]
        except csv.Error:
            continue
        split = [k for k, row in zip(with_digits, rows) if len(row) > 1]
        if 2 * len(split) < len(rows) or not split:
            continue
        one_name = delimiter == " " or delimiter not in lines[max(split[0] - 1, 0)]
        if delimiter in ", " and one_name and (whole.kinds[split] == NUMBER).mean() > 0.9:
            break  # one column of numbers with commas or spaces in them
        return delimiter
    return NO_DELIMITER


@dataclass(frozen=True)
class _Dialect:
    """How the file is written, and which columns began as plain numbers."""

    delimiter: str
    mark: str | None
    numeric: list[bool]

    @classmethod
    def of(cls, head: bytes, delimiter: str, mark: str | None) -> _Dialect:
        try:
            rows = _rows(head.decode(), delimiter)
        except csv.Error:
            rows = []  # parsing will say what is wrong
        grid.check_size(1, max(map(len, rows), default=0))
        late = rows[-20:]
        mark = mark or _mark([cell for row in rows[-60:] for cell in row[:100]], delimiter)
        width = max(map(len, late), default=0)
        if delimiter.isascii() and b'"' not in head[-2000:]:  # empty cells at the end count too
            width = max(width, head[:-1].rpartition(b"\n")[2].count(delimiter.encode()) + 1)
        width = min(width, grid.MOST_COLUMNS)
        flat = [cell for row in late for cell in [*row, *[""] * (width - len(row))][:width]]
        found = Cells.of_text(cells.strings(flat), mark)
        with_text = set((found.at % max(width, 1)).tolist())
        return cls(delimiter, mark, [k not in with_text for k in range(width)])

    def parse(self, block: bytes) -> list[Cells]:
        """Return the columns of some lines."""
        orderly = self._quotes_are_orderly(block)
        if orderly and self.numeric and self.delimiter.isascii() and self.delimiter != " ":
            for typed in (True, False) if len(block) > 50_000 else ():
                with contextlib.suppress(pa.ArrowInvalid):
                    return self._regular(block, typed)
        try:
            rows = _rows(block.decode() + "\n", self.delimiter)[:-1]
        except csv.Error as error:
            raise InputError(
                f"not valid CSV ({error}); look for a quote that is not closed"
            ) from None
        if not orderly and len(rows) < block.count(b"\n"):
            ends = [cell for row in rows for cell in row if "\n" in cell] or ["the last row"]
            raise InputError(
                f"a quote is not closed on the line where it opens, at {ends[0][:40]!r}; close it"
            )
        grid.check_size(len(rows), max(map(len, rows), default=0))
        columns = list(zip_longest(*rows, fillvalue="")) or [("",) * len(rows)]
        flat = Cells.of_text(cells.strings(list(chain(*columns))), self.mark)
        return [flat.take(np.arange(len(rows)) + k * len(rows)) for k in range(len(columns))]

    def _quotes_are_orderly(self, block: bytes) -> bool:
        """Tell whether every quote opens a cell, closes one, or is doubled within one."""
        if b'"' not in block:
            return True
        codes = np.frombuffer(block, np.uint8)
        quotes = np.flatnonzero(codes == ord('"'))
        beside = codes[np.append(quotes[::2] - 1, quotes[1::2] + 1)]
        return not len(quotes) % 2 and bool(
            np.isin(beside, [*f'"\n{self.delimiter}'.encode()]).all()
        )

    def _regular(self, block: bytes, typed: bool) -> list[Cells]:
        """Parse rows of one width, raising `ArrowInvalid` if they are not as the first ones."""
        number = pa.float64() if self.mark else pa.int32()
        types = {str(k): number if typed and n else pa.string() for k, n in enumerate(self.numeric)}
        has_quotes = b'"' in block  # Arrow is faster if it need not look for them
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=list(types)
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                quote_char=has_quotes and '"',
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=[""], decimal_point=self.mark or "."
            ),
            memory_pool=pa.system_memory_pool(),
        )
        return list(map(partial(_column, mark=self.mark), table.columns))


def _column(parsed: pa.ChunkedArray, mark: str | None) -> Cells:
    values = parsed.chunk(0) if parsed.num_chunks == 1 else parsed.combine_chunks()
    if values.type == pa.string():
        return Cells.of_text(values, mark)
    plain = np.asarray(values, dtype=float)
    if np.count_nonzero(np.isfinite(plain)) < len(plain) - values.null_count:
        raise pa.ArrowInvalid("nan and inf are text")
    return Cells.of_numbers(plain)


def _mark(sample: list[str], delimiter: str) -> str | None:
    """Return the decimal mark if the first rows leave no doubt of it."""
    if delimiter == "," and not any("," in cell for cell in sample):
        return "."
    found = Cells.of_text(cells.strings(sample))
    point, comma = ~np.isnan(found.readings)
    if delimiter == "," and not (cells.matches(found.words, ",") & (point | comma)).any():
        return "."
    telling = int((point & ~comma).sum()), int((comma & ~point).sum())
    return ".,"[telling.index(max(telling))] if min(telling) == 0 and max(telling) >= 5 else None
