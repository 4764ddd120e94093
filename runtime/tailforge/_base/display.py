"""How results show themselves: a short text, a table in a notebook, and a data frame."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .errors import TailforgeError

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS, MOST_COLUMNS = 12, 10


class Labelled(NamedTuple):
    """Columns by name, and one or more levels of labels for the rows."""

    rows: Mapping[str, Sequence[Any] | Any]
    columns: Mapping[str, Sequence[Any] | Any]


def cell(value: object) -> str:
    """Return a value in few characters."""
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


def line_names(names: Sequence[str], count: int) -> Sequence[str]:
    """Return the names, or the default ones for a result that was made without any."""
    return names or [f"x{k + 1}" for k in range(count)]


def spare(label: str, names: Sequence[str]) -> str:
    """Return a label for a column beside the lines' own, which is not one of those."""
    return spare(f"({label})", names) if label in names else label


class Shown(ABC):
    """A result with labels."""

    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _labelled(self) -> Labelled: ...

    def to_frame(self) -> pd.DataFrame:
        """Return the result as a pandas data frame. Lines are labelled by their names.

        Returns
        -------
        pandas.DataFrame
            The class's own page says what its rows and columns are.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> list(tail.to_frame().index)
        ['Building', 'Contents']
        """
        import pandas as pd

        index, columns = self._labelled()
        labels = pd.MultiIndex.from_arrays(list(index.values()), names=list(index))
        own = {name: np.array(values) for name, values in columns.items()}
        return pd.DataFrame(own, labels if len(index) > 1 else labels.get_level_values(0))

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _repr_html_(self) -> str:
        title = f"<p><b>{html.escape(self._headline())}</b></p>"
        try:
            index, columns = self._labelled()
        except TailforgeError as error:
            return f"{title}<p>{html.escape(str(error))}</p>"
        shown = [*index.items(), *list(columns.items())[:MOST_COLUMNS]]
        count = len(shown[0][1])

        def row(cells: Sequence[object], labels: int) -> str:
            tags = ["th"] * labels + ["td"] * len(cells)
            texts = (f"<{tag}>{html.escape(cell(x))}</{tag}>" for tag, x in zip(tags, cells))
            return f"<tr>{''.join(texts)}</tr>"

        head = row([name for name, _ in shown], len(shown))
        body = "".join(
            row([each[k] for _, each in shown], len(index)) for k in range(min(count, MOST_ROWS))
        )
        is_cut = count > MOST_ROWS or len(columns) > MOST_COLUMNS
        note = f"<p>{count:,} rows and {len(columns)} columns in all: see to_frame().</p>" * is_cut
        return f"{title}<table><thead>{head}</thead><tbody>{body}</tbody></table>{note}"
