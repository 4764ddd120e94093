"""The choices that settle how a table is read. Each is a command-line option of the same name."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .._base import checks as _checks
from .._base.errors import InputError

INPUTS = {
    "losses": "losses, taken as they are",
    "returns": "returns, so each loss is minus the return",
    "prices": "prices, so each loss is minus the log-return",
}
PERIODS = ("day", "week", "month", "quarter", "year")
CHOICES = {
    "input": tuple(INPUTS),
    "missing": ("drop", "zero"),
    "totals": ("drop", "keep"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}
_NAMES = ("sum_by", "split_by", "probabilities", "date_column", "delimiter", "encoding", "sheet")


def items(text: str) -> tuple[str, ...]:
    """Split at commas, except within double quotes."""
    return tuple(item.strip() for item in next(csv.reader([text], skipinitialspace=True), []))


def joined(names: Iterable[str]) -> str:
    """Return the text that `items` splits into these."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(names)
    return text.getvalue()


def condition(text: str) -> tuple[str, str]:
    """Split ``COLUMN=VALUE``."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--where must be like COLUMN=VALUE, not {text!r}")
    return name.strip(), value.strip()


@dataclass(frozen=True)
class ReadOptions:
    """None means that the file must make it clear. `read_table` describes each."""

    columns: Sequence[str] | None = None
    input: str | None = None
    sum_by: str | None = None
    periods: int | None = None
    split_by: str | None = None
    where: Sequence[tuple[str, str]] = ()  # columns and values
    probabilities: str | None = None
    missing: str | None = None
    missing_codes: Sequence[float] | None = None
    totals: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: int | None = None
    skip_footer: int = 0
    in_time_order: bool = False  # whether the caller depends on the order of the rows
    dated: bool = False  # whether it depends on their dates
    are_lines: bool = True  # whether the columns will be added up
    beside: str | None = None  # a column that is read as the last line, and is no loss
    may_be_schedule: bool = False  # whether it could take an event table or a profile instead
    weighted: Sequence[str] = ()  # the name, or "", in each of the --weights

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) is not None:
                _checks.choice(name, getattr(self, name), allowed)
        for name in _NAMES:
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be a string, not {getattr(self, name)!r}")
        for name, least in ("periods", 1), ("header", 0), ("skip_footer", 0):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.integer(name, getattr(self, name), least))
        if self.periods and self.input == "prices":
            raise InputError("--periods cannot be combined with --input prices")

    @property
    def quantity(self) -> str:
        """What the numbers are."""
        return self.input or "losses"

    @property
    def sum_names(self) -> tuple[str, ...]:
        """The columns and calendar periods in `sum_by`, unless all of it is one column's name."""
        return items(self.sum_by or "")

    @property
    def needs_dates(self) -> bool:
        """Whether the dates, if there are any, can change the result."""
        return self.input == "prices" or self.in_time_order
