"""Arguments that carry labels, as Series, data frames and dicts do, are matched by them.

An index that merely counts 0, 1, 2, ... is a label only beside other whole numbers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import checks as _checks
from . import times as _times
from .errors import InputError
from .times import Times
from .types import Array

Labels = tuple[str, ...]


class Frame(NamedTuple):
    """The numbers of a table, and what it says of its columns and rows."""

    values: Any
    columns: Labels | None = None
    rows: Any = None  # a pandas index
    times: Times | None = None

    def in_time_order(self) -> tuple[Array | slice, Array | None]:
        """Return the order of the rows in time, and their dates in that order."""
        return self.times.in_order() if self.times else (slice(None), None)


class Framed(ABC):
    """A table of our own."""

    @abstractmethod
    def _frame(self) -> Frame: ...


def is_frame(value: Any) -> bool:
    """Tell whether a value has named columns."""
    return hasattr(value, "columns") or isinstance(value, Framed)


def index_of(value: Any) -> Any:
    """Return the index of a pandas object, or else None."""
    index = getattr(value, "index", None)
    return index if hasattr(index, "get_indexer") else None


def frame(name: str, value: Any) -> Frame:
    """Take a table apart. A column of dates is not one of its lines."""
    if isinstance(value, Framed):
        return value._frame()
    index = index_of(value)
    times = None if index is None else _times.of_index(index)
    if not is_frame(value):
        named = isinstance(getattr(value, "name", None), str) and value.name
        return Frame(value, (value.name,) if named else None, index, times)
    import narwhals.stable.v1 as nw

    if type(value).__name__ == "RecordBatch":  # which narwhals does not know
        import pyarrow

        value = pyarrow.table(value)
    try:
        found = nw.from_native(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be used as a table: {error}") from None
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    lines = {}
    for column, kind in found.schema.items():
        values = found.get_column(column)
        if kind.is_numeric() or kind == nw.Boolean:
            lines[str(column)] = values.cast(nw.Float64).to_numpy()
            continue
        if index is not None:
            own = _times.of_index(value.set_index(column).index)
        elif zone := getattr(kind, "time_zone", None):
            own = _times.in_zone(values.to_numpy(), zone)
        else:
            own = _times.of_values(values.to_numpy())
        if own is None:
            lines[str(column)] = _checks.array(f"{name}[{column!r}]", values.to_list())
        times = times or own
    return Frame(np.transpose(list(lines.values())), tuple(lines), index, times)


def _counts(labels: Labels) -> bool:
    return all(label in (f"{k}", f"column_{k}") for k, label in enumerate(labels))


def _whole(labels: Iterable[str]) -> bool:
    return all(label.lstrip("-").isdecimal() for label in labels)


def pairs(name: str, value: Any) -> list[tuple[Any, Any]] | None:
    """Return the labels and entries of a dict, a Series or a frame of one row, or else None."""
    if is_frame(value):
        found = frame(name, value)
        if len(found.values) == 1 and found.columns:
            return list(zip(found.columns, found.values[0]))
        if found.rows is None or len(found.columns or ()) != 1:
            raise InputError(f"{name} must be a vector, not of shape {np.shape(found.values)}")
        return list(zip(found.rows, found.values[:, 0]))
    return (
        list(value.items()) if isinstance(value, Mapping) or index_of(value) is not None else None
    )


def order(name: str, labels: Sequence[str], wanted: Sequence[str], other: str) -> list[int]:
    """Return where each wanted label stands among `labels`, which must be the same ones."""
    places = {label: k for k, label in enumerate(labels)}
    if len(places) < len(labels):
        twice = next(label for k, label in enumerate(labels) if places[label] != k)
        raise InputError(f"{name} has the label {twice!r} twice")
    if places.keys() != set(wanted):
        raise _mismatch(name, labels, wanted, other)
    return [places[label] for label in wanted]


def _mismatch(name: str, labels: Iterable[Any], wanted: Iterable[Any], other: str) -> InputError:
    def only(these: Iterable[Any], those: Iterable[Any]) -> str:
        left = sorted(map(repr, set(map(str, these)) - set(map(str, those))))
        return ", ".join(left[:12]) + ", ..." * (len(left) > 12)

    parts = {"lacks": only(wanted, labels), "has besides": only(labels, wanted)}
    found = " and ".join(f"{verb} {listed}" for verb, listed in parts.items() if listed)
    return InputError(f"the labels of {name} do not match {other}: it {found or 'repeats some'}")


class _Argument(NamedTuple):
    """A vector or a square matrix, with the labels along each of its axes."""

    values: Any
    axes: tuple[Labels, ...] = ()

    @classmethod
    def of(cls, name: str, value: Any, is_matrix: bool) -> _Argument:
        if is_matrix and is_frame(value):
            found = frame(name, value)
            columns = found.columns or ()
            rows = columns if found.rows is None else tuple(map(str, found.rows))
            if set(rows) != set(columns) and len(rows) == len(columns):  # labelled on one side
                rows, columns = (
                    (columns,) * 2
                    if _counts(rows)
                    else (rows, rows if _counts(columns) else columns)
                )
            return cls(found.values, (rows, columns))
        if is_matrix or (given := pairs(name, value)) is None:
            return cls(value)
        return cls([entry for _, entry in given], (tuple(str(label) for label, _ in given),))


def of_lines(names: Any, matrices: Mapping[str, Any], **vectors: Any) -> tuple[Any, ...]:
    """Return the lines' names, then each matrix and each vector with its entries in that order.

    Without `names` they are the labels of the first argument that has any. `names` that are not
    the labels rename the lines.
    """
    given = {**matrices, **vectors}
    found = {key: _Argument.of(key, value, key in matrices) for key, value in given.items()}
    axes = [(key, labels) for key, each in found.items() for labels in each.axes]
    named = [(key, labels) for key, labels in axes if not _counts(labels)]
    if not named:
        return names, *(each.values for each in found.values())
    axes = axes if any(_whole(labels) for _, labels in named) else named
    (source, wanted), labelled = axes[0], {key for key, _ in axes}
    if names is not None and set(_checks.names(names, len(wanted))) == set(wanted):
        source, wanted = "names", _checks.names(names, len(wanted))
    places = {
        key: [order(key, labels, wanted, f"those of {source}") for labels in found[key].axes]
        for key in given
        if key in labelled
    }
    if source != "names":
        _check_unambiguous(found, labelled, axes, names)
    return wanted if names is None else names, *(
        np.asarray(each.values)[np.ix_(*places[key])] if key in places else each.values
        for key, each in found.items()
    )


def _check_unambiguous(
    found: Mapping[str, _Argument], labelled: set[str], axes: list[tuple[str, Labels]], names: Any
) -> None:
    """Refuse what goes by position, unless the labels leave only one order for it to mean."""
    source, wanted = axes[0]
    plain = [k for k, each in found.items() if k not in labelled and np.size(each.values) > 1]
    if names is not None:
        plain.append("names")
        if any(new != old and new in wanted for new, old in zip(names, wanted)):
            raise _mismatch(source, wanted, names, "names")
    if plain and (other := next((key for key, labels in axes if labels != wanted), None)):
        raise InputError(
            f"{source} and {other} have their labels in different orders, and {plain[0]} does not "
            "have those labels, so its order is unknown; label it, or give the labels as names"
        )


def in_order(name: str, value: Any, names: Labels, *, is_matrix: bool = False) -> Any:
    """Return a vector or a square matrix with its entries in the order of the lines `names`."""
    found = _Argument.of(name, value, is_matrix)
    if not all(_applies(labels, names) for labels in found.axes) or not found.axes:
        return found.values
    places = [order(name, labels, names, "the lines") for labels in found.axes]
    return np.asarray(found.values)[np.ix_(*places)]


def columns_in_order(name: str, value: Any, names: Labels) -> Any:
    """Return a table, or one row of it, with its columns in the order of the lines `names`."""
    if not is_frame(value):
        return in_order(name, value, names) if len(names) > 1 else value
    found = frame(name, value)
    if not _applies(found.columns or (), names):
        return found.values
    return found.values[:, order(name, found.columns or (), names, "the lines")]


def _applies(labels: Labels, names: Labels) -> bool:
    """Tell whether there is anything to match: labels on both sides, and more than one line."""
    if set(labels) == set(names):
        return True
    unnamed = names == _checks.names(None, len(names)) and not set(labels) & set(names)
    return not (
        unnamed or len(labels) == len(names) == 1 or (_counts(labels) and not _whole(names))
    )


def positions(name: str, labels: Sequence[Any], names: Labels) -> list[Any]:
    """Return each label as the name of a line, or else unchanged: an integer is then a position."""
    known = set(names)
    numbers = [label for label in labels if not isinstance(label, str)]
    if 0 < sum(str(label) in known for label in numbers) < len(numbers):
        raise _mismatch(name, labels, known & set(map(str, labels)), f"the lines {names[:12]}")
    return [str(label) if str(label) in known else label for label in labels]


def row_labels(value: Any) -> Labels | None:
    """Return the labels of a frame's rows, unless they merely count."""
    labels = None if index_of(value) is None else tuple(map(str, value.index))
    return None if labels is None or _counts(labels) else labels


def along_rows(name: str, value: Any, rows: Any, other: str) -> Any:
    """Return a Series in the order of the index `rows`. Anything else goes by position."""
    if (index := index_of(value)) is None or rows is None or index.equals(rows):
        return value
    whole = [each.dtype.kind in "iu" for each in (index, rows)]
    counting = [w and np.array_equal(x, np.arange(len(x))) for w, x in zip(whole, (index, rows))]
    if any(counting) and not all(whole):
        return value
    if len(index) != len(rows) or not (index.is_unique and rows.is_unique):
        raise _mismatch(name, index, rows, f"the rows of {other}")
    if ((places := index.get_indexer(rows)) < 0).any():
        raise _mismatch(name, index, rows, f"the rows of {other}")
    return np.asarray(value)[places]


def table(name: str, value: Any, names: Any) -> Frame:
    """Return a checked matrix of outcomes, and the names of its lines."""
    found = frame(name, value)
    values, labels = _checks.table(name, found.values), found.columns
    if names is None or labels is None or _counts(labels):
        names = _checks.names(labels if names is None else names, values.shape[1])
    elif set(names := _checks.names(names, len(labels))) == set(labels):
        values = _checks.frozen(values.take(order(name, labels, names, "names"), axis=1))
    else:
        _check_unambiguous({}, set(), [(name, labels)], names)
    return found._replace(values=values, columns=names)
