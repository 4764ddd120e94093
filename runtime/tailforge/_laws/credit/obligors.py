"""The columns that every portfolio of obligors has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.rows import Rows


def obligors(
    probabilities: Any, exposures: Any, names: Sequence[str] | None
) -> tuple[Rows, dict[str, Any]]:
    """Return the rows, and a law's first attributes."""
    if np.ndim(probabilities):
        rows = Rows("probabilities", first := probabilities)
    else:
        rows = Rows("exposures", first := exposures)
    labels = _labels.row_labels(first)
    if names is not None and labels is not None and set(names) == set(labels):
        rows = Rows(rows.name, first.iloc[_labels.order(rows.name, labels, list(names), "names")])
    chances = rows.column("probabilities", probabilities)
    rows.check(chances <= 1, "the probability must be from 0 to 1, but is {:g}", chances)
    return rows, {
        "probabilities": chances,
        "exposures": rows.column("exposures", exposures),
        "names": _checks.names(labels if names is None else names, rows.count),
    }
