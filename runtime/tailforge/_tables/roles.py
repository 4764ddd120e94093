"""Gives each column one role, from its name and its values together.

A role that is clear is acted on and reported. One that is doubtful stops the run.
"""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import checks as _checks
from .._base.caching import cached_property
from .._base.types import Array
from . import dates
from .cells import DATE, LABEL, NUMBER, UNCALCULATED
from .columns import Column
from .options import ReadOptions

SAMPLE = 2000  # rows, spread over the table
FEW = 10  # rows, below which a pattern in the values alone may be chance
LATE_START = 50  # the least year of two digits that is a date without --date-column
RARE = 0.1  # the usual rate of an event in a table of them is below this
DWARFED = 1000  # by how much the losses of events exceed their rates, at least


class Role(enum.Enum):
    """What a column is for."""

    AMOUNT = enum.auto()
    DATE = enum.auto()
    IDENTIFIER = enum.auto()
    LABEL = enum.auto()
    WEIGHT = enum.auto()
    QUOTE = enum.auto()  # a field of a quote other than its price
    DOUBTFUL = enum.auto()


class Verdict(NamedTuple):
    """A role, and the reason for it as the end of a sentence about the column."""

    role: Role
    reason: str = ""
    form: str | None = None  # how its numbers stand for dates
    advice: str = ""  # for a doubt that leaving the column out would not settle


AMOUNT = Verdict(Role.AMOUNT)
_AS_PRICES = "give --input prices, and if there are several fields, --columns with the close"
_AS_WEIGHTS = "give --probabilities with its name if it is, or else --columns without it"
_TO_NORMALISE = (
    "if the rows are not equally likely, divide the weights by their sum, and only if they are, "
    "give --columns without it"
)
RATES = Verdict(
    Role.DOUBTFUL,
    "may hold each event's rate, in which case the rows are not equally likely outcomes",
    advice="for an event loss table give --input events, or use tf.Compound.from_events; only if "
    "these are no rates, name the columns to use",
)


class _Evidence:
    """What a sample of a column's cells shows."""

    def __init__(self, column: Column) -> None:
        self.column, self.name = column, column.meaning
        self.stride = len(column.cells) // SAMPLE + 1
        self.kinds = column.cells.kinds[:: self.stride]
        self.numbers, self.dates, self.labels = (
            int(np.count_nonzero(self.kinds == kind)) for kind in (NUMBER, DATE, LABEL)
        )

    @property
    def all_values(self) -> Array:
        return self.column.cells.likeliest_numbers

    @cached_property
    def values(self) -> Array:
        sample = self.all_values[:: self.stride]
        return np.asarray(sample[~np.isnan(sample)])

    @cached_property
    def whole(self) -> bool:
        return bool((self.values % 1 == 0).all())

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.values))

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.values) / self.stride

    @cached_property
    def monotone(self) -> bool:
        return bool((self.steps >= 0).all() or (self.steps <= 0).all())

    @cached_property
    def counts(self) -> bool:
        """Whether it goes up or down by one from row to row."""
        return self.whole and self.monotone and bool((np.abs(self.steps) == 1).all())

    @cached_property
    def sums_to_one(self) -> bool:
        if self.values.min() < 0 or self.values.max() > 1:
            return False
        values = np.nan_to_num(self.all_values)
        return bool(abs(values.sum() - 1) <= _checks.rounding_of_sum(values))


def judge(columns: Sequence[Column], options: ReadOptions) -> list[Verdict]:
    """Return a verdict on each column."""
    evidence = list(map(_Evidence, columns))
    verdicts = [_by_itself(each) for each in evidence]
    for rule in _as_quotes, _beside_others:
        amounts = {k: evidence[k] for k, each in enumerate(verdicts) if each.role is Role.AMOUNT}
        for k, verdict in zip(amounts, rule(list(amounts.values()), options)):
            verdicts[k] = verdict
    return verdicts


def _by_itself(found: _Evidence) -> Verdict:
    name, cells = found.name, found.column.cells
    if found.dates > found.numbers + found.labels or (found.dates and name.is_date):
        return Verdict(Role.DATE, "holds dates")
    if cells.matching(UNCALCULATED).any() and not (name.is_calendar or name.is_identifier):
        return AMOUNT
    if 2 * found.numbers <= found.labels + found.dates or not found.numbers:
        return _mostly_text(found)
    if verdict := _as_dates(found):
        return verdict
    if found.column.is_index:
        return Verdict(Role.IDENTIFIER, "is the index of the data frame")
    if name.is_blank:
        if found.column.position and not found.counts:
            return Verdict(Role.DOUBTFUL, "holds numbers under no name")
        return Verdict(Role.IDENTIFIER, "numbers the rows")
    if found.whole and name.may_end_in_a_word and not found.monotone:
        return Verdict(Role.DOUBTFUL, "may hold serial numbers")
    if found.whole and (name.is_identifier or name.is_calendar):
        return Verdict(
            Role.IDENTIFIER, "holds identifiers" if name.is_identifier else "counts time"
        )
    if name.is_date and found.monotone:
        return Verdict(Role.IDENTIFIER, "counts time")
    if found.whole and not name.is_amount and cells.matching(r"^0\d+$|^\d{16,}$").any():
        return Verdict(Role.IDENTIFIER, "holds codes")
    return AMOUNT


def _mostly_text(found: _Evidence) -> Verdict:
    name, cells = found.name, found.column.cells
    if not (name.is_identifier or name.is_calendar or name.is_blank or found.column.is_index):
        if (cells.kinds == NUMBER).any() and (name.is_amount or not found.labels):
            return AMOUNT
        if not found.labels and cells.matching(r"^#[A-Z]").any():
            return Verdict(Role.DOUBTFUL, "holds only errors, or a formula has no stored value")
        with_unit = cells.matching(r"^\W{0,2}\d[\d.,' ]*(?:[kKmM]|bn|Mio\.?|mn|[A-Z]{3}|bps?)$")
        if with_unit.sum() > cells.filled.sum() / 2:
            return Verdict(Role.DOUBTFUL, "holds numbers with units that cannot be read")
        if 4 * found.numbers > found.labels:
            return Verdict(Role.DOUBTFUL, "holds more text than numbers")
    return Verdict(Role.LABEL, "holds no numbers" if cells.filled.any() else "is empty")


def _as_dates(found: _Evidence) -> Verdict | None:
    name, values = found.name, found.values
    if name.is_identifier and name.words not in ("index", "rownames") and not name.is_blank:
        return None
    if name.is_year and found.whole and _have_two_digits(found.all_values):
        return Verdict(Role.DATE, "holds years", "YY")
    named = name.is_calendar or (name.is_blank and found.monotone)
    if not (named or found.whole) or not (form := dates.numeric_form(values, named)):
        return None
    verdict = Verdict(Role.DATE, "holds years" if form == "YYYY" else "holds dates", form)
    if form in ("YYYY", "years"):
        recent = values.min() >= 1700 and values.max() <= 2110
        full = np.nanmin(found.all_values) >= 1500 and np.nanmax(found.all_values) < 2200
        if name.is_calendar or name.is_blank:
            return verdict if full or (recent and found.stride == 1) else None
        if recent and found.counts and len(values) >= 5 and not name.is_amount:
            return verdict
        patterned = found.monotone or found.distinct <= 0.7 * len(values)
        likely = patterned and values.min() >= 1900 and values.max() <= 2060
        if likely and len(values) >= FEW and not name.is_amount:
            return Verdict(Role.DOUBTFUL, "may hold years")
        return None
    if named:
        return verdict if name.is_calendar or form.startswith("YYYY") else None
    if found.distinct < 5:
        return None
    return Verdict(Role.DOUBTFUL, "may hold dates") if name.is_amount else verdict


def _have_two_digits(years: Array) -> bool:
    """Simulated years are numbered from 1, so it takes a late start to show calendar years."""
    return bool(np.nanmin(years) >= LATE_START and np.nanmax(years) < 100)


def _as_quotes(amounts: list[_Evidence], options: ReadOptions) -> list[Verdict]:
    """Keep the best closing price of each security, if the columns are the fields of quotes."""
    prices = [
        each.name.price and (each.name.price[0], each.name.price[1] or each.column.security)
        for each in amounts
    ]
    best: dict[str, int] = {}
    for rank, security in filter(None, prices):
        best[security] = min(rank, best.get(security, rank))
    fields = [
        not price
        and any((rest or each.column.security) in best or "" in best for rest in each.name.quoted)
        for each, price in zip(amounts, prices)
    ]
    seconds = [bool(price and price[0] > best[price[1]]) for price in prices]
    is_quote_file = any(fields) or any(seconds)
    has_returns = options.quantity == "returns" and any(each.name.is_return for each in amounts)
    verdicts = []
    for each, price, field, second in zip(amounts, prices, fields, seconds):
        volume = options.quantity != "losses" and each.name.words.endswith("volume")
        if field or second or volume or (has_returns and price and not each.name.is_return):
            verdicts.append(Verdict(Role.QUOTE, "is another field of the quotes"))
        elif each.name.is_return and (has_returns or options.input == "prices") and best:
            verdicts.append(AMOUNT if has_returns else Verdict(Role.QUOTE, "holds returns"))
        elif price and is_quote_file and options.input in (None, "returns"):
            verdicts.append(Verdict(Role.DOUBTFUL, "holds prices", advice=_AS_PRICES))
        elif not price and is_quote_file and options.input == "prices":
            verdicts.append(Verdict(Role.DOUBTFUL, "is no known field of a quote"))
        else:
            verdicts.append(AMOUNT)
    return verdicts


def _beside_others(amounts: list[_Evidence], options: ReadOptions) -> list[Verdict]:
    """Judge what would be an amount if it stood alone."""
    amounts_named = any(each.name.is_amount and not each.name.is_beside_loss for each in amounts)
    sizes = [float(np.abs(each.values).mean()) if len(each.values) else 0.0 for each in amounts]
    largest, verdicts = max(sizes, default=0.0), []
    rare = [each for each, size in zip(amounts, sizes) if _are_rare(each, largest > DWARFED * size)]
    for each, size in zip(amounts, sizes):
        verdict = AMOUNT
        if len(each.values) and options.input == "returns":
            verdict = _as_returns(each)
        if len(each.values) and len(amounts) > 1 and verdict is AMOUNT:
            verdict = _as_weights(each) or _by_pattern(each, largest > 20 * size, options)
        if verdict is AMOUNT and len(amounts) > 1 and options.quantity == "losses":
            # One column of tiny numbers holds rates. Several are lines in another unit.
            verdict = RATES if each.name.is_rate or rare == [each] else AMOUNT
        unlike = each.name.is_attribute or (each.name.is_beside_loss and amounts_named)
        if verdict is AMOUNT and unlike and len(amounts) > 1 and options.quantity == "losses":
            verdict = Verdict(Role.DOUBTFUL, "has a name that is not that of a loss")
        verdicts.append(verdict)
    return verdicts


def _are_rare(found: _Evidence, dwarfed: bool) -> bool:
    values = found.values
    if not dwarfed or found.name.is_amount or len(values) < FEW // 2 or values.min() < 0:
        return False
    return bool(0 < np.median(values) < RARE)


def _as_returns(found: _Evidence) -> Verdict:
    values = found.values
    if len(values) >= 2 * FEW and values.min() > 0 and not found.name.is_amount:
        drifts = found.stride > 1 or np.abs(np.diff(np.log(values))).mean() < 0.1
        if np.median(values) > 15 and drifts:
            return Verdict(Role.DOUBTFUL, "looks like prices", advice=_AS_PRICES)
    return AMOUNT


def _as_weights(found: _Evidence) -> Verdict | None:
    name, values = found.name, found.values
    if name.is_weight and found.sums_to_one:
        return Verdict(Role.WEIGHT, "holds probabilities")
    if name.is_weight and len(name.words) > 1 and values.min() >= 0:
        if np.nanmin(found.all_values) == np.nanmax(found.all_values):
            return Verdict(Role.LABEL, "gives every row the same weight")
        return Verdict(
            Role.DOUBTFUL, "may hold weights, but they do not sum to 1", advice=_TO_NORMALISE
        )
    if len(values) >= 3 and not (found.whole or name.is_amount) and found.sums_to_one:
        return Verdict(
            Role.DOUBTFUL, "sums to 1, so it may be the probabilities", advice=_AS_WEIGHTS
        )
    return None


def _by_pattern(found: _Evidence, dwarfed: bool, options: ReadOptions) -> Verdict:
    """Look for whole numbers that behave as serial numbers or codes do, and amounts do not."""
    values, name = found.values, found.name
    if not found.whole or name.is_amount or len(values) < FEW or not values.any():
        return AMOUNT
    if found.counts:
        return Verdict(Role.IDENTIFIER, "numbers the rows")
    if options.input == "returns" and values.min() > 0:
        return Verdict(Role.DOUBTFUL, "holds positive whole numbers, which are unlike returns")
    if values.min() < 0 or options.input == "prices":
        return AMOUNT
    narrow = values.min() >= 1e4 and np.ptp(values) < 0.1 * values.min()
    unique = found.distinct == len(values)
    dense = found.monotone and np.ptp(values) <= 3 * len(found.column.cells) and values.min() > 0
    if (narrow and (found.monotone or unique)) or dense or (name.may_identify and unique):
        return Verdict(Role.DOUBTFUL, "may hold serial numbers")
    if dwarfed and values.max() <= 31 and 2 * found.distinct <= len(values):
        return Verdict(Role.DOUBTFUL, "may hold codes or counts")
    return AMOUNT
