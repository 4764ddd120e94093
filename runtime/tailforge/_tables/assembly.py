"""Turns judged columns into a table of losses."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from .. import _checks
from .._errors import InputError
from .._types import Array
from . import amounts, dates, roles, shapes, totals
from .cells import MISSING, NUMBER
from .columns import Column, clean, row_list
from .grid import Grid, as_matrix
from .options import INPUTS, ReadOptions
from .roles import Role, Verdict
from .selection import select
from .shapes import Rows
from .table import Table
from .timeline import Timeline, order_of

MOST_LISTED = 12  # names in a message


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" * (len(names) > MOST_LISTED)
    return ", ".join(map(repr, names[:MOST_LISTED])) + more


class Assembly:
    """The columns of one table, their roles, and which of its rows are observations."""

    def __init__(
        self, grid: Grid, columns: list[Column], options: ReadOptions, notes: list[str]
    ) -> None:
        self.grid, self.options, self.notes, self.numbers = grid, options, notes, columns[0].rows
        plain = ~totals.worded(columns)
        judged = [column.take(plain) for column in columns] if plain.mean() > 0.5 else columns
        self.verdicts = dict(zip(columns, roles.judge(judged, options)))
        self._honour_weights()
        self.timeline = Timeline(self.verdicts, options, grid.epoch, notes)
        self.chosen = chosen = select(self.verdicts, self.options, self.timeline.resolution)
        self.lines = dict(chosen.lines)
        used = [*self.lines.values(), *filter(None, [chosen.weights])]
        amounts.check_calculated([*used, *filter(None, [chosen.split, chosen.sum_by])])
        others = [c for c in columns if c not in used and self.verdicts[c].role is not Role.DATE]
        self.mark = options.decimal or amounts.decimal_mark(used, others, grid)
        self.keys = [c for c in columns if c not in used and self._is(c, *_KEYS)]
        self.kept = self._observations()
        self._leave_out_total_columns()
        self.period = options.sum_by.casefold() if options.sum_by and not chosen.sum_by else None

    def _is(self, column: Column, *wanted: Role) -> bool:
        return self.verdicts[column].role in wanted

    def _honour_weights(self) -> None:
        """Let weights choose the columns if they name them, or give one to each with numbers."""
        given = self.options.weighted
        if not given or self.options.columns or self.options.split_by:
            return
        taken = self.options.probabilities, self.options.date_column, self.options.sum_by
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
        keys = self.keys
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

    def table(self, file_name: str) -> Table:
        """Return the losses."""
        options, notes = self.options, self.notes
        self._note_columns()
        rows, titles, is_dated = self._rows()
        used = rows.numbers
        self._note_hidden(used)
        rows = shapes.in_time_order(rows, notes)
        is_sum = bool(options.sum_by) and options.input != "prices"
        if titles:
            rows = shapes.split(rows, titles, is_sum)
            rows = shapes.without_gaps(shapes.in_time_order(rows, []), options, notes)
        ordered = rows.times is not None
        if not ordered and options.needs_dates:
            notes.append("the rows have no dates, so the first is taken to be the earliest")
        rows = self._summed(shapes.as_losses(rows, options.quantity))
        if options.periods:
            rows = shapes.padded(rows, options.periods)
        times = rows.times if is_dated or self.period else None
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
        rows = Rows(values, tuple(self.lines), self.numbers[self.kept])
        if options.missing and not (chosen.split and not options.sum_by):
            rows = shapes.without_gaps(rows, options, self.notes)
        if chosen.weights:
            rows = replace(rows, values=rows.values[:-1], probabilities=rows.values[-1])
        kept = (
            self.kept
            if len(rows.numbers) == len(values[0])
            else np.isin(self.numbers, rows.numbers)
        )
        times, is_dated = self._times(kept)
        rows = replace(rows, times=times)
        if chosen.sum_by:
            rows = replace(rows, keys=self._key_values(chosen.sum_by, kept, times))
        if chosen.split is None:
            if not options.split_by and not options.sum_by:
                self._check_not_long(kept, times)
            return rows, {}, is_dated
        labels, places = self._groups(chosen.split, kept), np.flatnonzero(kept)
        firsts = np.sort(np.unique(labels, return_index=True)[1])
        titles = {int(labels[k]): clean(chosen.split.cells.spelled(places[k])) for k in firsts}
        keys = (
            self._row_keys(kept, times)
            if rows.keys is None or options.input == "prices"
            else rows.keys
        )
        if options.input == "prices" and chosen.sum_by:
            raise InputError("prices in long format can be summed only by a calendar period")
        return replace(rows, keys=keys, labels=labels), titles, is_dated

    def _times(self, kept: Array) -> tuple[Array | None, bool]:
        options, summed = self.options, self.chosen.sum_by
        if summed and summed not in self.timeline.columns and options.input != "prices":
            return None, False
        needed = options.needs_dates or (self.chosen.split and not summed)
        use = order_of if needed else None
        if self.period:
            by_period = partial(dates.periods, period=self.period)
            use = (lambda times: times) if options.input == "prices" else by_period
        times, is_dated = self.timeline.times(kept, use)
        if summed and times is not None and len(self.timeline.columns) > 1 and not needed:
            return None, False  # the key is only a part of the date
        return times, is_dated

    def _groups(self, column: Column, kept: Array) -> Array:
        groups = column.cells.groups()
        if (gaps := kept & (groups < 0)).any():
            raise InputError(
                f"{column.place(int(gaps.argmax()))} is blank, so the row belongs nowhere; fill "
                "it in"
            )
        return np.asarray(groups[kept])

    def _key_values(self, column: Column, kept: Array, times: Array | None) -> Array:
        """Return keys that sort as the column does: by date, by number, or as they first come."""
        groups, cells = self._groups(column, kept), column.cells
        if (gaps := kept & (cells.kinds == MISSING)).any() and (cells.kinds == NUMBER).any():
            raise InputError(f"{column.place(int(gaps.argmax()))} is missing; fill it in")
        if not np.isnan(cells.plain[kept]).any():
            return np.asarray(cells.plain[kept])
        if times is not None and [column] == self.timeline.columns:
            return times
        _, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
        return np.asarray(first[inverse])

    def _row_keys(self, kept: Array, times: Array | None) -> Array:
        """Return what tells, in long format, which rows belong together."""
        if times is not None:
            return times
        others = [c for c in self.keys if c is not self.chosen.split and c.cells.filled[kept].all()]
        repeating = [c for c in others if len(np.unique(c.cells.groups()[kept])) < kept.sum()]
        numbered = [c for c in repeating if self._is(c, Role.IDENTIFIER)]
        if len(found := numbered or repeating) != 1:
            raise InputError(
                "--split-by needs to know which rows belong together, and there are no dates; "
                "name the column that says so with --sum-by"
            )
        self.notes.append(f"rows with the same {found[0].name!r} were taken to belong together")
        return self._key_values(found[0], kept, None)

    def _check_not_long(self, kept: Array, times: Array | None) -> None:
        is_series = self.options.quantity != "losses"
        labels = [
            c for c in self.keys if not self._is(c, Role.DATE) and c not in self.timeline.columns
        ]
        if len(self.keys) > 1 and labels and (times is None or (times[1:] <= times[:-1]).any()):
            groups = [(column, column.cells.groups()[kept]) for column in labels[:12]]
            numbered = [pair for pair in groups if self._is(pair[0], Role.IDENTIFIER)]
            for key, keys in [(None, times)] if times is not None else numbered[:1]:
                shapes.check_not_long(keys, [g for g in groups if g[0] is not key], is_series)
                if key and key.meaning.is_calendar and len(np.unique(keys)) < len(keys):
                    self.notes.append(
                        f"each row is an outcome; for totals, give --sum-by {key.name!r} "
                        "--periods N"
                    )
        returns = self.options.input == "returns"
        if returns and times is not None and len(np.unique(times)) < 0.8 * len(times):
            raise InputError(
                "many dates repeat, as if one series stood under another; give --split-by with "
                "the column that tells them apart, --sum-by day, or --split-by none"
            )

    def _summed(self, rows: Rows) -> Rows:
        options, column = self.options, self.chosen.sum_by
        if self.period:
            return shapes.by_period(rows, self.period, options.quantity == "losses", self.notes)
        return shapes.by_key(rows, options.periods, self.notes, column.title) if column else rows

    def _probabilities(self, rows: Rows) -> Array | None:
        if self.chosen.weights is None:
            return None
        name = f"the probabilities in {self.chosen.weights.title}"
        try:
            return _checks.probabilities(name, rows.probabilities, rows.values.shape[1])
        except InputError as error:
            raise InputError(f"{error}; correct them, or give --probabilities none") from None

    def _note_columns(self) -> None:
        chosen, by_reason = self.chosen, defaultdict(list)
        used = {
            *self.lines.values(),
            *self.timeline.columns,
            chosen.weights,
            chosen.split,
            chosen.sum_by,
        }
        for column, verdict in self.verdicts.items():
            if column not in used and (column.name or column.cells.filled.any()):
                by_reason[verdict.reason].append(column)
        for reason, found in by_reason.items() if not self.options.columns else ():
            others = f", like {_listed([c.name for c in found[1:]])}" * (len(found) > 1)
            self.notes.append(f"{found[0].title} {reason}, and was left out{others}")
        if chosen.weights and not self.options.probabilities:
            self.notes.append(f"{chosen.weights.title} was taken for the rows' probabilities")
        returns = [name for name, column in self.lines.items() if column.meaning.is_return]
        prices = [name for name, column in self.lines.items() if column.meaning.price]
        if self.options.input is None and (returns or prices):
            kind = "returns" if returns else "prices"
            self.notes.append(
                f"column {(returns or prices)[0]!r} was read as losses; if it holds {kind}, give "
                f"--input {kind}"
            )

    def _note_hidden(self, used: Array) -> None:
        if len(self.grid.hidden_rows) and len(rows := np.intersect1d(self.grid.hidden_rows, used)):
            self.notes.append(f"hidden rows were read like the others: {row_list(rows)}")
        hidden = [n for n, c in self.lines.items() if c.position in self.grid.hidden_columns]
        if hidden:
            self.notes.append(f"hidden columns were read like the others: {_listed(hidden)}")

    def _description(self, used: Array, count: int) -> str:
        options, chosen = self.options, self.chosen
        names = [column.name for column in self.lines.values()]
        steps = [f"column{'s' * (len(names) > 1)} {_listed(names)}", row_list(used)]
        steps += [f"split by {chosen.split.name}"] if chosen.split else []
        steps += [f"summed by {options.sum_by}"] * bool(options.sum_by)
        steps += [f"weighted by {chosen.weights.name}"] if chosen.weights else []
        return f"{count:,} rows, from {'; '.join(steps)}; read as {INPUTS[options.quantity]}"


_KEYS = Role.DATE, Role.IDENTIFIER, Role.LABEL
