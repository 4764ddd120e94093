"""The choices that settle how a table is read. Each is a command-line option of the same name."""

from __future__ import annotations

from dataclasses import dataclass

INPUTS = {
    "losses": "losses, taken as they are",
    "returns": "returns, so each loss is minus the return",
    "prices": "prices, so each loss is minus the log-return",
}
PERIODS = ("day", "week", "month", "quarter", "year")


@dataclass(frozen=True)
class ReadOptions:
    """None means that the file must make it clear."""

    columns: tuple[str, ...] | None = None
    input: str = "losses"
    sum_by: str | None = None
    probabilities: str | None = None
    missing: str | None = None  # "drop" or "zero"
    date_column: str | None = None
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: int | None = None  # its row number, or 0 for none
    skip_footer: int = 0
    in_time_order: bool = False
