"""A named column of a table."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base import checks as _checks
from .._base.caching import cached_property
from .._base.errors import InputError
from .._base.types import Array
from .cells import Cells
from .vocabulary import Name

MOST_LISTED = 12  # names in a message


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under a name, with the number in the file of each one's row."""

    name: str
    cells: Cells
    rows: Array
    position: int
    security: str = ""  # where a second header row says whose quotes these are
    is_index: bool = False  # of the data frame that the file was written from

    @cached_property
    def meaning(self) -> Name:
        """What the name suggests."""
        return Name(self.name.removesuffix(f" {self.security}") if self.security else self.name)

    @property
    def title(self) -> str:
        """What to call it in a message."""
        return f"column {self.name!r}" if self.name else f"the unnamed column {self.position + 1}"

    def take(self, kept: Array) -> Column:
        """Return the rows where `kept` is true."""
        if kept.all():
            return self
        return replace(self, cells=self.cells.take(np.flatnonzero(kept)), rows=self.rows[kept])

    def place(self, k: int) -> str:
        """Say where a cell is and what it holds, for a message."""
        return f"row {self.rows[k]}, {self.title}: {self.cells.spelled(k)[:40]!r}"


def clean(name: str) -> str:
    """Return a name with composed accents and single spaces."""
    return " ".join(unicodedata.normalize("NFC", name.replace("\ufeff", "")).split())


def named(columns: Sequence[Column], name: str) -> list[Column]:
    """Return the columns with a name; in any letter case, if none has it exactly."""
    wanted = clean(name)
    exact = [column for column in columns if column.name == wanted]
    return exact or [column for column in columns if column.name.casefold() == wanted.casefold()]


def find(columns: Sequence[Column], name: str, option: str) -> Column:
    """Return the one column with a name."""
    matches = named(columns, name)
    if len(matches) > 1:
        raise InputError(f"{option}: more than one column is named {name!r}; rename one")
    if not matches:
        hint = _checks.suggestion(name, (column.name for column in columns if column.name))
        raise InputError(f"{option}: no column is named {name!r}; {hint}")
    return matches[0]


def listed(names: Sequence[str]) -> str:
    """Spell out some names for a message."""
    more = f" and {len(names) - MOST_LISTED:,} more" * (len(names) > MOST_LISTED)
    return ", ".join(map(repr, names[:MOST_LISTED])) + more


def row_list(rows: Array, most: int = 6) -> str:
    """Spell out increasing row numbers as ranges."""
    is_one_range = rows[-1] - rows[0] == len(rows) - 1
    breaks = np.flatnonzero(np.diff(rows[:1] if is_one_range else rows) != 1)
    firsts, lasts = rows[np.append(0, breaks + 1)[:most]], rows[np.append(breaks, -1)[:most]]
    spelled = [f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts)]
    more = f" and {(rows > lasts[-1]).sum():,} more up to {rows[-1]}" * (len(breaks) >= most)
    return f"row{'s' * (len(rows) > 1)} {', '.join(spelled)}{more}"
