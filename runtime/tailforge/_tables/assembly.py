"""Turns judged columns into a table of losses."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._base import checks as _checks
from .._base.errors import InputError
from .._base.types import Array
from . import amounts, dates, filtering, prices, quotes, remarks, roles, shapes, totals, twins
from .cells import NUMBER
from .columns import Column, clean, find, listed, row_list
from .grid import Grid, as_matrix
from .keys import Keys
from .options import INPUTS, ReadOptions
from .patterns import Excerpt
from .roles import Role, Verdict
from .selection import select
from .shapes import Rows
from .table import Table
from .timeline import Timeline, order_of


class Assembly:
    """The columns of one table, their roles, and which of its rows are observations."""

    def __init__(
        self, grid: Grid, columns: list[Column], options: ReadOptions, notes: list[str]
    ) -> None:
        self.unfiltered = columns = filtering.unmerged(columns, grid.merges, options)
        if options.where:
            wanted = filtering.chosen(columns, options.where)
            columns = [column.take(wanted) for column in columns]
        self.grid, self.options, self.notes, self.numbers = grid, options, notes, columns[0].rows
        plain = ~totals.worded(columns)
        judged = [column.take(plain) for column in columns] if plain.mean() > 0.5 else columns
        self.verdicts = dict(zip(columns, roles.judge(judged, options)))
        for column in (find(columns, name, "--where") for name, _ in options.where):
            if not self._is(column, Role.DATE):
                self.verdicts[column] = Verdict(Role.IDENTIFIER, "chose the rows")
        self._honour_weights()
        self.timeline = Timeline(self.verdicts, options, grid.epoch, notes)
        if options.are_lines and not self.options.columns:
            excerpt = Excerpt.of(plain, self.timeline.roughly)
            self.verdicts |= quotes.rejudged(self.verdicts, excerpt, options)
        self.chosen = chosen = select(self.verdicts, self.options, self.timeline.resolution)
        self.lines, self.period = dict(chosen.lines), chosen.period
        used = [*self.lines.values(), *filter(None, [chosen.weights])]
        amounts.check_calculated([*used, *chosen.sum_by, *filter(None, [chosen.split])])
        others = [c for c in columns if c not in used and self.verdicts[c].role is not Role.DATE]
        self.mark = options.decimal or amounts.decimal_mark(used, others, grid)
        self.keys = Keys(self.verdicts, used, chosen, self.timeline, self.options, notes)
        self.kept = self._observations()
        self._leave_out_total_columns()
        self._check_no_twins()

    def _is(self, column: Column, *wanted: Role) -> bool:
        return self.verdicts[column].role in wanted

    def _honour_weights(self) -> None:
        """Let weights choose the columns if they name them, or give one to each with numbers."""
        given = self.options.weighted
        if not given or self.options.columns or self.options.split_by:
            return
        taken = self.options.probabilities, self.options.date_column, *self.options.sum_names
        taken += tuple(name for name, _ in self.options.where)
        numeric = [
            column
            for column in self.verdicts
            if not (column.meaning.is_blank or column.meaning.is_date or column.name in taken)
            and (column.cells.kinds == NUMBER).any()
        ]
        names = {name.casefold() for name in given}
        if names <= {column.name.casefold() for column in numeric}:
            numeric = [c for c in numeric if c.name.casefold() in names or self._is(c, Role.AMOUNT)]
        elif names != {""} or len(given) != len(numeric):
            return
        self.options = replace(self.options, columns=[column.name for column in numeric])

    def _observations(self) -> Array:
        """Tell which rows are not totals."""
        kept = np.ones(len(self.numbers), bool)
        if self.options.totals == "keep":
            return kept
        lines = list(self.lines.values())[:20]
        values = [column.cells.numbers(self.mark) for column in lines]
        if self.options.input == "prices":  # which nobody adds up
            values = [np.where(np.isnan(each), np.nan, -np.abs(each)) for each in values[:1]]
        keys = self.keys.columns
        if self.options.quantity != "losses" and self.timeline.columns:
            keys = self.timeline.columns  # a dated row of a security called Total is no total
        undated = self.timeline.undated(len(kept))
        kept = ~totals.rows_to_drop(values, keys, undated, self.options.totals, self.numbers)
        if not kept.any():
            raise InputError("every row looks like a total; give --totals keep")
        if not kept.all():
            self.notes.append(f"totals were left out: {row_list(self.numbers[~kept])}")
        return kept

    def _leave_out_total_columns(self) -> None:
        if len(self.lines) < 3 or self.options.input == "prices":
            return
        names, columns = list(self.lines), list(self.lines.values())
        values = [column.take(self.kept).cells.numbers(self.mark) for column in columns]
        named = [column.meaning.is_total for column in columns]
        found = totals.total_columns(values, named)
        for k in found:
            if self.options.columns:
                self.notes.append(f"column {names[k]!r} looks like the total of others beside it")
            else:
                reason = "looks like the total of the others"
                self.verdicts[self.lines.pop(names[k])] = Verdict(Role.DOUBTFUL, reason)
        unmatched = [name for k, name in enumerate(names) if named[k] and k not in found]
        if unmatched and not self.options.columns and self.options.quantity == "losses":
            raise InputError(
                f"column {unmatched[0]!r} is named as a total, but is not the sum of the others; "
                "name the columns to use with --columns"
            )

    def _check_no_twins(self) -> None:
        """Refuse to add up one amount twice. Columns that were asked for by name get a note."""
        if not self.options.are_lines:
            return
        excerpt = Excerpt.of(self.kept, self.timeline.roughly)
        labels = [c for c in self.keys.columns if c not in self.timeline.columns]
        if (found := twins.find(list(self.lines.values()), labels, excerpt)) is None:
            return
        doubt = (
            f"{found.first.name!r} and {found.second.name!r} seem to be the same amount twice, "
            f"indexed or in another currency: their ratio {found.ratio}"
        )
        if not self.options.columns:
            raise InputError(f"{doubt}; say which to use with --columns")
        self.notes.append(doubt)

    def table(self, file_name: str) -> Table:
        """Return the losses."""
        options, notes = self.options, self.notes
        notes += remarks.on_columns(self.verdicts, self.lines, self.chosen, self.timeline, options)
        rows, titles, is_dated = self._rows()
        used = rows.numbers
        notes += remarks.on_hidden(self.grid, self.lines, used)
        rows = shapes.in_time_order(rows, notes)
        is_sum = bool(options.sum_by) and options.input != "prices"
        if titles:
            rows = shapes.split(rows, titles, is_sum)
            rows = shapes.without_gaps(shapes.in_time_order(rows, []), options, notes)
        ordered = rows.times is not None
        if not ordered and options.needs_dates:
            notes.append("the rows have no dates, so the first is taken to be the earliest")
        rows = self._summed(self._as_losses(rows, is_dated))
        if options.are_lines and not options.weighted:
            notes += remarks.on_scales(rows)
        if options.periods:
            rows = shapes.padded(rows, options.periods)
        times = rows.local_times if is_dated or self.period else None
        if times is not None and (times == times.astype("datetime64[D]")).all():
            times = times.astype("datetime64[D]")
        return Table(
            _checks.frozen(rows.values.T),
            rows.names,
            times,
            self._probabilities(rows),
            tuple(notes),
            f"{file_name}: {self._description(used, rows.values.shape[1])}",
            ordered and rows.times is not None,
        )

    def _rows(self) -> tuple[Rows, dict[int, str], bool]:
        """Return the complete rows, the lines' names in long format, and if the dates are known."""
        options, chosen = self.options, self.chosen
        columns = [*self.lines.values(), *filter(None, [chosen.weights])]
        taken = (column.take(self.kept) for column in columns)
        values = as_matrix([amounts.with_gaps(c, self.mark, options, self.notes) for c in taken])
        numbers = self.numbers if self.kept.all() else self.numbers[self.kept]
        rows = Rows(values, tuple(self.lines), numbers)
        if options.missing and not (chosen.split and not options.sum_by):
            rows = shapes.without_gaps(rows, options, self.notes)
        if chosen.weights:
            rows = replace(rows, values=rows.values[:-1], probabilities=rows.values[-1])
        is_whole = len(rows.numbers) == len(values[0])
        kept = self.kept if is_whole else np.isin(self.numbers, rows.numbers)
        times, is_dated = self._times(kept)
        if times is not None and (offsets := self.timeline.offsets(kept)) is not None:
            rows, times = replace(rows, offsets=offsets), times - offsets
        rows = replace(rows, times=times)
        if chosen.sum_by:
            rows = replace(rows, keys=self.keys.to_sum_by(kept, rows))
        self.keys.check(kept, rows)
        if chosen.split is None:
            return rows, {}, is_dated
        if options.input == "prices" and chosen.sum_by:
            raise InputError("prices in long format can be summed only by a calendar period")
        labels, places = self.keys.groups(chosen.split, kept), np.flatnonzero(kept)
        firsts = np.sort(np.unique(labels, return_index=True)[1])
        titles = {int(labels[k]): clean(chosen.split.cells.spelled(places[k])) for k in firsts}
        keys = self.keys.of_long_format(kept, times) if rows.keys is None else rows.keys
        return replace(rows, keys=keys, labels=labels), titles, is_dated

    def _times(self, kept: Array) -> tuple[Array | None, bool]:
        options, summed = self.options, self.chosen.sum_by
        is_dated_sum = self.period or (len(summed) == 1 and summed[0] in self.timeline.columns)
        if summed and not is_dated_sum and options.input != "prices":
            return None, False
        needed = options.needs_dates or (self.chosen.split and not summed)
        use = order_of if needed else None
        if self.period:
            use = partial(dates.periods, period=self.period)
        if options.dated or (self.period and options.input == "prices"):
            use = lambda times: times  # noqa: E731
        times, is_dated = self.timeline.times(kept, use)
        if summed and times is not None and len(self.timeline.columns) > 1 and not use:
            return None, False  # the key is only a part of the date
        return times, is_dated

    def _as_losses(self, rows: Rows, is_dated: bool) -> Rows:
        if self.options.input != "prices":
            is_loss = self.options.quantity == "losses"
            return rows if is_loss else replace(rows, values=0.0 - rows.values)
        if is_dated and rows.times is not None:
            gaps = prices.gaps_in_time(rows.times, self.period)
        else:
            gaps = prices.gaps_in_rows(rows.numbers) & (
                not self.chosen.split and not self.options.where
            )
        return prices.as_losses(rows, gaps, self.notes)

    def _summed(self, rows: Rows) -> Rows:
        options, columns = self.options, self.chosen.sum_by
        if len(columns) + bool(self.period) > 1:
            return shapes.by_combination(rows, options.periods, self.notes, repr(options.sum_by))
        if self.period:
            are_losses = options.quantity == "losses"
            return shapes.by_period(rows, self.period, are_losses, self._other_dates(), self.notes)
        if not columns:
            return rows
        if options.where and not options.periods:
            whole = next(c for c in self.unfiltered if c.position == columns[0].position)
            self.notes += remarks.on_lost_keys(whole, columns[0])
        return shapes.by_key(rows, options.periods, self.notes, columns[0].title)

    def _other_dates(self) -> Array:
        """Return the dates of all rows, if --where left some out by another column."""
        pairs = zip(self.unfiltered, self.verdicts.items())
        dating = {whole: v for whole, (part, v) in pairs if part in self.timeline.columns}
        filtering_by = [find(self.unfiltered, name, "--where") for name, _ in self.options.where]
        if filtering_by and not dating.keys() & filtering_by:
            times = Timeline(dating, self.options, self.grid.epoch, []).roughly
            if times is not None:
                return times
        return np.empty(0, "datetime64[ms]")

    def _probabilities(self, rows: Rows) -> Array | None:
        if self.chosen.weights is None:
            return None
        name = f"the probabilities in {self.chosen.weights.title}"
        try:
            return _checks.probabilities(name, rows.probabilities, rows.values.shape[1])
        except InputError as error:
            raise InputError(f"{error}; correct them, or give --probabilities none") from None

    def _description(self, used: Array, count: int) -> str:
        options, chosen = self.options, self.chosen
        names = [column.name for column in self.lines.values()]
        steps = [f"column{'s' * (len(names) > 1)} {listed(names)}", row_list(used)]
        steps += [f"where {name} is {value}" for name, value in options.where]
        steps += [f"split by {chosen.split.name}"] if chosen.split else []
        steps += [f"summed by {options.sum_by}"] * bool(options.sum_by)
        steps += [f"weighted by {chosen.weights.name}"] if chosen.weights else []
        return f"{count:,} rows, from {'; '.join(steps)}; read as {INPUTS[options.quantity]}"
