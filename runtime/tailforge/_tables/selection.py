"""Chooses the columns that become lines, and those that weight, group or split the rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .._base.errors import InputError
from . import columns as named_columns
from .columns import Column, find
from .options import PERIODS, ReadOptions
from .roles import Role, Verdict


@dataclass(frozen=True)
class Selection:
    """The part that each used column plays."""

    lines: dict[str, Column]
    weights: Column | None
    split: Column | None
    sum_by: list[Column]  # the rows that share the values of these are added up
    period: str | None  # if they also share a calendar period


def _optional(columns: list[Column], name: str | None, option: str) -> Column | None:
    """Return the column that an option names. The name "none" switches the option off."""
    if not name or (name.casefold() == "none" and not named_columns.named(columns, name)):
        return None
    return find(columns, name, option)


def select(
    verdicts: Mapping[Column, Verdict], options: ReadOptions, resolution: str | None
) -> Selection:
    """Apply the options to the columns' roles; `resolution` is that of the dates, if any."""
    columns = list(verdicts)
    weights = _optional(columns, options.probabilities, "--probabilities")
    split = _optional(columns, options.split_by, "--split-by")
    is_one = options.sum_by and named_columns.named(columns, options.sum_by)
    names = [options.sum_by or ""] if is_one else options.sum_names
    summed = {name: _sum_column(columns, name, resolution) for name in names if name}
    sum_by = [column for column in summed.values() if column]
    calendar = [name.casefold() for name, column in summed.items() if not column]
    dated = _optional(columns, options.date_column, "--date-column")
    beside = _optional(columns, options.beside, "--limit")
    free = [x for x in columns if x not in (weights, split, *sum_by, dated, beside)]
    amounts = [column for column in free if verdicts[column].role is Role.AMOUNT]
    if options.columns:
        pairs = [(name.strip(), _line(columns, verdicts, name)) for name in options.columns]
    else:
        _check_clear(free, amounts, verdicts)
        pairs = [(column.security or column.name, column) for column in amounts]
    if beside:
        pairs = [*(pair for pair in pairs if pair[1] is not beside), (beside.name, beside)]
    lines = dict(pairs)
    if len(lines) < len(pairs):
        twice = next(name for name, column in pairs if lines[name] is not column or len(lines) == 1)
        raise InputError(f"the column name {twice!r} occurs twice; rename one, or give --columns")
    if not options.probabilities:
        found = [c for c in free if verdicts[c].role is Role.WEIGHT and c not in lines.values()]
        if len(found) > 1:
            raise InputError(
                f"{found[0].name!r} and {found[1].name!r} both hold probabilities; choose one with "
                "--probabilities"
            )
        weights = found[0] if found else None
    if weights and (options.sum_by or options.periods or options.input == "prices"):
        raise InputError(
            f"the probabilities in {weights.title} cannot be combined with --sum-by, --periods or "
            "--input prices; give --probabilities none to leave them out"
        )
    return Selection(lines, weights, split, sum_by, min(calendar, key=PERIODS.index, default=None))


def _sum_column(columns: list[Column], name: str, resolution: str | None) -> Column | None:
    """Return the column with a name, or None if the name is that of a calendar period."""
    word, has_column = name.casefold(), bool(named_columns.named(columns, name))
    if word not in PERIODS or (name != word and has_column):
        return find(columns, name, "--sum-by")
    if resolution and PERIODS.index(resolution) <= PERIODS.index(word):
        return None
    if has_column:
        return find(columns, name, "--sum-by")
    found = f"those of the table are by {resolution}" if resolution else "no column holds them"
    raise InputError(
        f"--sum-by {word} needs dates, and {found}; name a column with --date-column or --sum-by"
    )


def _line(columns: list[Column], verdicts: Mapping[Column, Verdict], name: str) -> Column:
    """Return the column with a name, or the price of the security with that name."""
    if not named_columns.named(columns, name):
        prices = [c for c in columns if c.security.casefold() == name.strip().casefold()]
        if prices := [c for c in prices if verdicts[c].role is not Role.QUOTE and c.meaning.price]:
            return prices[0]
    return find(columns, name, "--columns")


def _check_clear(
    free: list[Column], amounts: list[Column], verdicts: Mapping[Column, Verdict]
) -> None:
    doubtful = [column for column in free if verdicts[column].role is Role.DOUBTFUL]
    # A doubt with its own advice comes first: to follow the usual advice would pass it by.
    for column in sorted(doubtful, key=lambda column: not verdicts[column].advice):
        advice = "name the columns to use with --columns"
        if len(amounts) == 1 and len(doubtful) == 1:
            advice += f", as in --columns {amounts[0].name!r}"
        elif amounts:
            advice += (
                f" (there are numbers in {named_columns.listed([c.name for c in amounts])} too)"
            )
        verdict = verdicts[column]
        raise InputError(f"{column.title} {verdict.reason}; {verdict.advice or advice}")
    if not amounts:
        reasons = "; ".join(f"{column.title} {verdicts[column].reason}" for column in free[:4])
        raise InputError(
            f"no column holds amounts ({reasons or 'each has another use'}); give --columns, "
            "--header, --delimiter or --decimal"
        )
