"""The columns that say what a row is about: which rows belong together, and which repeat."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from . import dates, replicates, shapes
from .cells import MISSING, NUMBER
from .columns import Column
from .options import ReadOptions, joined
from .replicates import Replicates
from .roles import Role, Verdict
from .selection import Selection
from .shapes import Rows
from .timeline import Timeline

_ROLES = Role.DATE, Role.IDENTIFIER, Role.LABEL
PARTS_OF_A_YEAR = 4, 12, 52, 53  # so many numbered rows to a year are its quarters, months or weeks


class Keys:
    """Dates, identifiers and labels, among the columns that are not `used` as numbers."""

    def __init__(
        self,
        verdicts: Mapping[Column, Verdict],
        used: list[Column],
        chosen: Selection,
        timeline: Timeline,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.roles = {column: each.role for column, each in verdicts.items() if column not in used}
        self.columns = [column for column, role in self.roles.items() if role in _ROLES]
        self.chosen, self.timeline, self.options, self.notes = chosen, timeline, options, notes

    def groups(self, column: Column, kept: Array) -> Array:
        """Number the values of a column that no row may lack."""
        groups = column.cells.groups()
        if (gaps := kept & (groups < 0)).any():
            raise InputError(
                f"{column.place(int(gaps.argmax()))} is blank, so the row belongs nowhere; fill "
                "it in"
            )
        return np.asarray(groups[kept])

    def _sortable(self, column: Column, kept: Array, times: Array | None) -> Array:
        """Return keys that sort as the column does: by date, by number, or as they first come."""
        groups, cells = self.groups(column, kept), column.cells
        if (gaps := kept & (cells.kinds == MISSING)).any() and (cells.kinds == NUMBER).any():
            raise InputError(f"{column.place(int(gaps.argmax()))} is missing; fill it in")
        if not np.isnan(cells.plain[kept]).any():
            return np.asarray(cells.plain[kept])
        if times is not None and [column] == self.timeline.columns:
            return times
        _, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
        return np.asarray(first[inverse])

    def to_sum_by(self, kept: Array, rows: Rows) -> Array:
        """Return keys that are equal for the rows that --sum-by adds up."""
        keys = [self._sortable(column, kept, rows.times) for column in self.chosen.sum_by]
        if self.chosen.period and rows.local_times is not None:
            keys.insert(0, dates.periods(rows.local_times, self.chosen.period))
        return keys[0] if len(keys) == 1 else replicates.combined(keys)

    def of_long_format(self, kept: Array, times: Array | None) -> Array:
        """Return what tells, in long format, which rows belong together."""
        if times is not None:
            return times
        split = self.chosen.split
        others = [c for c in self.columns if c is not split and c.cells.filled[kept].all()]
        repeating = [c for c in others if 1 < len(np.unique(c.cells.groups()[kept])) < kept.sum()]
        numbered = [c for c in repeating if self.roles[c] is Role.IDENTIFIER]
        if len(found := numbered or repeating) != 1:
            raise InputError(
                "--split-by needs to know which rows belong together, and there are no dates; "
                "name the column that says so with --sum-by"
            )
        self.notes.append(f"rows with the same {found[0].name!r} were taken to belong together")
        return self._sortable(found[0], kept, None)

    def check(self, kept: Array, rows: Rows) -> None:
        """Refuse rows that only a column that is left out tells apart, unless told to take them."""
        options = self.options
        if options.split_by and not self.chosen.split:
            return
        if not options.split_by and not options.sum_by:
            self._check_not_long(kept, rows.times)
        if options.quantity == "losses" and (found := self._replicates(kept, rows)):
            self._judge(found)

    def _check_not_long(self, kept: Array, times: Array | None) -> None:
        is_series = self.options.quantity != "losses"
        undated = [c for c in self.columns if self.roles[c] is not Role.DATE]
        labels = [c for c in undated if c not in self.timeline.columns]
        if len(self.columns) > 1 and labels and (times is None or (times[1:] <= times[:-1]).any()):
            groups = [(column, column.cells.groups()[kept]) for column in labels[:12]]
            numbered = [pair for pair in groups if self.roles[pair[0]] is Role.IDENTIFIER]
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

    def _replicates(self, kept: Array, rows: Rows) -> Replicates | None:
        chosen = self.chosen
        named = [*chosen.sum_by, chosen.split, *self.timeline.columns * (rows.times is not None)]
        left_out = [c for c in self.roles if c not in named and self._may_be_key(c)]
        used = [each for each in (rows.keys, rows.times) if each is not None]
        if not left_out or len(left_out) + len(used) < 2:
            return None
        if chosen.split:
            used.append(self.groups(chosen.split, kept))
        codes = {column: column.cells.groups()[kept] for column in left_out}
        return replicates.find(used, codes, np.abs(np.nan_to_num(rows.values)).sum(axis=0))

    def _may_be_key(self, column: Column) -> bool:
        """Whole numbers under an unknown name may be, once --columns has left them out."""
        head = column.cells.plain[: replicates.MOST_ROWS]
        return self.roles[column] in _ROLES or not (head % 1).any()

    def _judge(self, found: Replicates) -> None:
        """Samples are alike, or numbered. Rows that are neither are parts of a whole."""
        column, is_sum = found.column, bool(self.options.sum_by)
        if column.meaning.is_calendar or self.roles[column] is Role.DATE:
            return
        is_numbered = not len(column.cells.at) and found.values not in PARTS_OF_A_YEAR
        if found.are_alike or (
            is_sum and not self.chosen.split and (is_numbered or column.meaning.is_replicate)
        ):
            first = f"{column.name}={column.cells.spelled(0)}"
            keys = joined([*self.options.sum_names, column.name])
            periods = f" --periods {(self.options.periods or 0) * found.values}"
            apart = (
                f"--sum-by {keys!r}{periods * bool(self.options.periods)} to make each an outcome, "
            )
            raise InputError(
                f"the rows repeat for each of the {found.values:,} values of {column.name!r}, as "
                f"samples or types of one loss do; give --where {first!r} or the like to keep one, "
                f"{apart * is_sum}or, only if they are different losses, --split-by none"
            )
        if is_sum:
            self.notes.append(
                f"the rows for each {column.name!r} were added up; if they are versions of one "
                "loss, choose one with --where"
            )
