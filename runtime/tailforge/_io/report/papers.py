"""The source papers' tables, recomputed, with what they print beside each value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._analysis.decisions.allocation import allocate_mean_variance
from ..._analysis.decisions.vector_tce import vector_tce
from ..._analysis.examples import example
from ..._analysis.fitting.fit import fit
from ..._base.types import Array
from ..._core.loss import Loss
from ..._laws.scenarios.law import Scenarios
from .tables import Table, number

THRESHOLDS = {"x11": 1.0, "s": 1.3, "x12": 0.435}
BENTAHAR_LEVELS = (0.8, 0.7, 0.6, 0.4)

# Each row is the factors of a moment, the conditioning loss, and the printed value.
_ROWS = [
    ("x11", "x11"), ("x11 x11", "x11"), ("s", "s"), ("s s", "s"), ("x11", "s"), ("x11 x11", "s"),
    ("s", "x11"), ("s s", "x11"), ("x11 s", "s"), ("s", "x12"), ("s s", "x12"),
]  # fmt: skip
_TABLE_2 = "1.0613 1.1293 1.3729 1.8892 1.0807 1.1715 1.3320 1.7803 1.4871 1.3628 1.8635"
_TABLE_3 = "1.0613 1.1293 1.3558 1.8408 1.1033 1.2214 1.2813 1.6466 1.4982"
_TABLE_4 = "1.0405 1.0944 1.3406 1.8160 1.0594 1.1346 1.3011 1.7127"
_TABLE_6 = {"x11": ("74.09", "5732.04"), "x22": ("100.40", "10534.68"), "s": ("145.47", "21632.63")}
_EMPIRICAL = {
    "x11": ("88.60", "10541.72"),
    "x22": ("82.66", "8749.95"),
    "s": ("156.27", "28409.03"),
}


def _compared(
    title: str, rows: Sequence[tuple[str, str, float]], caption: str = "", slack: float = 0.0
) -> Table:
    """Mark each printed value that is off by more than its rounding, or by more than `slack`."""

    def verdict(printed: str, value: float) -> str:
        rounding = 0.51 * 10.0 ** -len(printed.partition(".")[2])
        return "agrees" if abs(float(printed) - value) <= rounding + slack * value else "CORRECTED"

    cells = [
        [label, printed, number(value), verdict(printed, value)] for label, printed, value in rows
    ]
    return Table(title, ["Quantity", "Printed", "Computed", ""], cells, caption)


def _named(law: Any) -> dict[str, Loss]:
    return {"x11": law[0], "x22": law[1], "x12": law[0, 1], "s": law.total()}


def _moments(process: Any, date: float, printed: str) -> list[tuple[str, str, float]]:
    now, later, rows = _named(process.at(1.0)), _named(process.at(date)), []
    for (factors, given), text in zip(_ROWS, printed.split()):
        tail = now[given].tail(threshold=THRESHOLDS[given])
        value = tail.expect(math.prod(later[name] for name in factors.split()))
        rows.append(
            (f"E[{factors.replace(' ', '·')} | {given} > {THRESHOLDS[given]:g}]", text, value)
        )
    return rows


def _allocations(process: Any) -> Table:
    rows = []
    for label, model, printed in (
        ("with dependence", process, ("1.031", "0.269")),
        ("without", process.without_dependence(), ("0.965", "0.335")),
    ):
        law = model.at(1.0)
        capital = allocate_mean_variance(law, law[0, 1].tail(level=0.95), 1.3, 1.0)
        rows += [(f"{name}, {label}", p, c) for name, p, c in zip(law.names, printed, capital)]
    return _compared("Section 4.5: mean-variance allocation given x12", rows)


def _table_5(monthly: Array | None) -> list[Table]:
    if monthly is None:
        return []
    law = fit(monthly, "matrix-gamma").law
    values = law.beta, law.scale[0, 0], law.scale[0, 1], law.scale[1, 1]
    rows = list(
        zip(("beta", "scale 11", "scale 12", "scale 22"), ("3.24", "7.09", "4.65", "9.60"), values)
    )
    return [
        _compared("Table 5: the Danish fit", rows, "From monthly totals; the paper says weekly.")
    ]


def _table_6() -> Table:
    losses, rows = _named(example("danish")), []
    for name, printed in _TABLE_6.items():
        tail = losses[name].tail(level=0.95)
        rows += [
            (f"E[{name}^{k} | tail of {name}]", printed[k - 1], tail.expect(losses[name] ** k))
            for k in (1, 2)
        ]
    caption = "The printed parameters have three digits, so values within 0.2% agree."
    return _compared("Table 6: the matrix gamma at level 0.95", rows, caption, slack=2e-3)


def _empirical(monthly: Array | None) -> list[Table]:
    if monthly is None:
        return []
    law, rows = Scenarios(monthly), []
    columns = [*monthly.T, monthly.sum(axis=1)]
    for (name, printed), loss, column in zip(_EMPIRICAL.items(), [*law, law.total()], columns):
        tail = loss.tail(threshold=np.quantile(column, 0.95))
        rows += [
            (f"E[{name}^{k} | tail of {name}]", printed[k - 1], tail.expect(loss**k))
            for k in (1, 2)
        ]
    return [
        _compared(
            "Table 6: the empirical column", rows, "Months beyond the interpolated 0.95 quantile."
        )
    ]


def _table_7() -> Table:
    total = example("five-stocks").total()
    tails = [total.tail(level=0.95, method=method) for method in ("mixture", "fourier")]
    rows = [
        [name, *(number(getattr(tail, name)(), 12) for tail in tails)]
        for name in ("mean", "variance", "skewness")
    ]
    caption = "The paper does not give its parameters, so its claim is checked on the five stocks."
    return Table("Table 7: the two routes agree", ["Tail", "Mixture", "Fourier"], rows, caption)


def da_fonseca_wong(monthly: Array | None) -> list[Table]:
    """Return Tables 2 to 7 and section 4.5. Table 5 needs the monthly Danish totals."""
    process = example("table-1").process  # type: ignore[attr-defined]
    erratum = "The paper's two-date MGF leaves the later date out of one term."
    return [
        _compared("Table 2: one date", _moments(process, 1.0, _TABLE_2)),
        _compared(
            "Table 3: without dependence", _moments(process.without_dependence(), 1.0, _TABLE_3)
        ),
        _compared("Table 4: moments at date 1.5", _moments(process, 1.5, _TABLE_4), erratum),
        *_table_5(monthly),
        _table_6(),
        *_empirical(monthly),
        _table_7(),
        _allocations(process),
    ]


def li_yin() -> Table:
    """Return the tail variances, of which the paper calls IBM's the smallest."""
    law = example("five-stocks")
    rows = [[name, number(line.tail(level=0.95).variance())] for name, line in zip(law.names, law)]
    caption = "CORRECTED: the smallest is Google's, not IBM's."
    return Table("Li and Yin: tail variances at level 0.95", ["Stock", "Variance"], rows, caption)


def bentahar() -> Table:
    """Return the corners of the example's capital sets."""
    law = example("two-markets")
    rows = [
        [f"{level:g}", *map(number, vector_tce(law, level).vertices[0])]
        for level in BENTAHAR_LEVELS
    ]
    caption = (
        "CORRECTED: the paper's 2% to 6% all give one set on ten outcomes, so these are 20% to 60%."
    )
    return Table("Example 4.1: the corner of the capital set", ["Level", *law.names], rows, caption)
