"""The date of each row, from whichever columns hold it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from . import dates
from .cells import DATE, LABEL, NUMBER
from .columns import Column, find
from .dates import Dates
from .options import PERIODS, ReadOptions
from .roles import Role, Verdict
from .table import UNDATED


class Timeline:
    """The readings of the column that dates the rows. There may be none, or more than one."""

    def __init__(
        self,
        verdicts: Mapping[Column, Verdict],
        options: ReadOptions,
        epoch: int,
        notes: list[str],
    ) -> None:
        self.notes, self.epoch, self.order = notes, epoch, options.date_order
        found = [column for column, verdict in verdicts.items() if verdict.role is Role.DATE]
        if options.date_column:
            found = [find(list(verdicts), options.date_column, "--date-column")]
        readings = {column: self._readings(column, verdicts[column].form) for column in found}
        if not options.date_column:  # days without a year, say, date nothing
            found = [c for c in found if not np.isnat(next(iter(readings[c].values())).times).all()]

        def coarseness(column: Column) -> int:
            return PERIODS.index(next(iter(readings[column].values())).resolution)

        self.columns = [c for c in found if coarseness(c) == min(map(coarseness, found))]
        self.rivals = self.columns[1:]
        self.readings = readings[self.columns[0]] if found else {}
        self.columns = self.columns[:1]
        if found and self.resolution == "year" and not self.rivals:
            self._add_parts([column for column in verdicts if column.meaning.calendar_part])

    @property
    def resolution(self) -> str | None:
        """The shortest calendar period that the dates tell apart."""
        return next((each.resolution for each in self.readings.values()), None)

    @property
    def roughly(self) -> Array | None:
        """The local times under some reading, one that runs steadily if there is one, or NaT."""
        found = [each.times for each in self.readings.values()]
        turns = [np.count_nonzero(np.diff(t[1:] < t[:-1])) if len(found) > 1 else 0 for t in found]
        return found[turns.index(min(turns))] if found else None

    def offsets(self, kept: Array) -> Array | None:
        """Return the offsets from UTC of the rows that are kept, if they have different ones."""
        found = next((each.offsets for each in self.readings.values()), None)
        return None if found is None else found[kept]

    def _readings(self, column: Column, form: str | None) -> dict[str, Dates]:
        cells = column.cells
        numbers = cells.numbers(".")
        numbers = np.where(np.isnan(numbers), cells.numbers(","), numbers)
        spelled = np.count_nonzero(cells.kinds == DATE)
        if form is None and (cells.kinds == NUMBER).any():
            form = dates.numeric_form(numbers[~np.isnan(numbers)][:2000], named=True)
            form = None if spelled and form not in ("days", "YYYYMMDD") else form
        if form is None and not spelled and np.isin(numbers[numbers == numbers], range(100)).all():
            form = "YY"  # only --date-column brings such a column here
        if form == "days":
            self.notes.append(
                f"{column.title} holds day numbers, read as a spreadsheet's from {self.epoch}"
            )
        counted = dates.from_numbers(numbers, form, self.epoch) if form else None
        if not spelled:
            return {"": counted or Dates(np.full(len(cells), dates.NO_DATE), "day")}
        readings = dates.from_text(cells, self.order)
        for each in readings.values() if counted else ():
            np.copyto(each.times, counted.times, where=cells.kinds == NUMBER)  # type: ignore[union-attr]
        failures = {order: np.isnat(each.times).sum() for order, each in readings.items()}
        return {k: each for k, each in readings.items() if failures[k] == min(failures.values())}

    def _add_parts(self, candidates: Sequence[Column]) -> None:
        """Join a year to the month or quarter, and the day, in columns of their own."""
        parts = {c.meaning.calendar_part: c for c in candidates if c not in self.columns}
        finer = "month" if "month" in parts else "quarter"
        if finer not in parts:
            return
        used = [parts[name] for name in (finer, "day") if name in parts]
        numbers = list(map(_part_numbers, used))
        numbers[0] = numbers[0] if finer == "month" else 3 * numbers[0] - 2
        years = next(iter(self.readings.values())).times
        year = np.where(np.isnat(years), 0, years.astype("datetime64[Y]").astype(int) + 1970)
        for count in len(used), 1:
            if (~np.isnat(times := dates.from_fields(year, *numbers[:count]))).mean() > 0.7:
                self.readings = {"": Dates(times, finer if count == 1 else "day")}
                self.columns += used[:count]
                return

    def undated(self, size: int) -> Array:
        """Tell which rows hold a word or a number where the others have a date."""
        if not self.columns:
            return np.zeros(size, bool)
        failed = np.isnat(next(iter(self.readings.values())).times)
        if not failed.any() or failed.mean() > 0.5:
            return np.zeros(size, bool)
        cells = self.columns[0].cells
        mistyped = cells.matching(r"^\d+\W\d+\W\d+") | (cells.plain >= 1e7)
        return np.asarray(failed & np.isin(cells.kinds, [NUMBER, DATE, LABEL]) & ~mistyped)

    def times(self, kept: Array, use: Callable[[Array], Array] | None) -> tuple[Array | None, bool]:
        """Return the times of the rows that are kept, and whether they are the dates themselves.

        `use` is what the result depends on; readings that agree under it need no choice, though
        the dates stay unknown. Without a `use`, dates that cannot be settled are left aside.
        """
        try:
            return self._settled(kept, use or order_of) if self.columns else (None, False)
        except InputError as error:
            if use:
                raise
            self.notes.append(f"{UNDATED}: {error}")
            return None, False

    def _settled(self, kept: Array, use: Callable[[Array], Array]) -> tuple[Array, bool]:
        column, places = self.columns[0], np.flatnonzero(kept)
        if self.rivals:
            raise InputError(
                f"{column.name!r} and {self.rivals[0].name!r} both hold dates; give --date-column"
            )
        first, *others = (each.times[kept] for each in self.readings.values())
        if (failed := np.isnat(first)).any():
            raise InputError(
                f"{column.place(places[failed.argmax()])} is not a date like the others; correct "
                "it, or give --date-order, --date-column or --skip-footer"
            )
        others = [other for other in others if (other != first).any()]
        for other in others:
            if not np.array_equal(use(first), use(other)):
                k = int((first != other).argmax())
                options = " or ".join(f"--date-order {each}" for each in self.readings)
                days = [str(each[k].astype("datetime64[D]")) for each in (first, other)]
                raise InputError(
                    f"{column.place(places[k])} may be {days[0]} or {days[1]}; give {options}"
                )
        if others:
            self.notes.append(
                f"{column.title} gives the order of the rows; for the dates, give --date-order"
            )
        return first, not others


def order_of(times: Array) -> Array:
    """Return the order that sorts rows by time. Ties in a file with the newest first turn too."""
    if times[0] > times[-1] and (times[1:] <= times[:-1]).all():
        return np.arange(len(times))[::-1]
    return np.argsort(times, kind="stable")


def _part_numbers(column: Column) -> Array:
    """Return the numbers in a column of months, quarters or days, spelled as 3, Mar or Q1."""
    cells, numbers = column.cells, np.nan_to_num(column.cells.plain)
    if not len(cells.at):
        return numbers
    words = [
        word.lstrip("QqMm0") if word[-1:].isdigit() else word for word in cells.words.to_pylist()
    ]
    found = [int(word) if word.isdecimal() else dates.month_number(word) for word in words]
    return cells.spread(np.array(found, float), numbers)
