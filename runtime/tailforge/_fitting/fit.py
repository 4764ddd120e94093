"""`fit`: from a table of losses to a law."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks, _labels
from .._errors import ConvergenceWarning, InputError
from .._tables.table import Table
from . import MODELS, matrix_gamma
from .families import Families


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted law. Made by `fit`.

    `message` says how the fit ended. The method of moments has no `log_likelihood` and no `aic`.
    For ``model="best"``, `candidates` holds every fit that was compared, best first.
    """

    law: Any
    model: str
    symmetric: bool
    log_likelihood: float | None
    aic: float | None
    converged: bool
    iterations: int
    message: str
    candidates: tuple[Fit, ...] = ()


def fit(
    data: Any,
    model: str = "gh",
    *,
    symmetric: bool = False,
    names: Sequence[str] | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 2000,
) -> Fit:
    """Fit a law to losses: an array, a data frame or a `Table`, with one row for each observation.

    `model` is "gh", "nig", "hyperbolic", "variance-gamma", "skew-t", "student-t" or "normal",
    by maximum likelihood; "best", for the least AIC among those and their symmetric variants; or
    "matrix-gamma", by the method of moments. `symmetric` holds gamma at zero. The climb
    stops once it gains less than `tolerance` in log-likelihood for each observation.

    A family never fits worse than one that it contains; where one of its limits fits best, the
    law is that limit. A fit that does not converge warns with `ConvergenceWarning`.
    """
    found = fit_quietly(data, model, symmetric, names, tolerance, max_iterations)
    if not found.converged:
        warnings.warn(
            f"the fit did not converge: {found.message}", ConvergenceWarning, stacklevel=2
        )
    return found


def fit_quietly(
    data: Any,
    model: str,
    symmetric: bool,
    names: Sequence[str] | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 2000,
) -> Fit:
    """`fit`, for callers that report a failure to converge in their own way."""
    _checks.choice("model", model, MODELS)
    if isinstance(data, Table):
        data._check_equally_likely()
    table, names, _, _ = _labels.table("data", data, names)
    assert names is not None
    if len(table) < len(names) + 2:
        raise InputError(
            f"data needs at least {len(names) + 2} rows for {len(names)} lines, not {len(table)}"
        )
    if not (spans := np.ptp(table, axis=0)).all():
        raise InputError(f"data for {names[spans.argmin()]!r} never varies; leave that line out")
    if model == "matrix-gamma":
        if symmetric:
            raise InputError("symmetric does not apply to the matrix gamma law")
        law = matrix_gamma.by_moments(table, names)
        return Fit(law, model, False, None, None, True, 0, "method of moments")
    families = Families(
        table,
        names,
        _checks.positive("tolerance", tolerance),
        _checks.integer("max_iterations", max_iterations, 1),
    )
    return _best(families, symmetric) if model == "best" else _of(families, model, symmetric)


def _of(families: Families, model: str, symmetric: bool) -> Fit:
    symmetric = symmetric or model in ("normal", "student-t")
    law, value, converged, steps, message = families.maximum(model, symmetric)
    n, shapes = len(law), {"normal": 0, "gh": 2}.get(model, 1)
    count = n * (n + 3) // 2 + n * (not symmetric) + shapes
    return Fit(law, model, symmetric, value, 2 * (count - value), converged, steps, message)


def _best(families: Families, symmetric: bool) -> Fit:
    variants = (True,) if symmetric else (True, False)
    tried = [("normal", True), ("student-t", True), *[("skew-t", False)] * (not symmetric)]
    tried += [(m, each) for m in ("nig", "hyperbolic", "variance-gamma", "gh") for each in variants]
    fits = []
    for model, variant in tried:
        with contextlib.suppress(InputError):
            fits.append(_of(families, model, variant))
    # A fit that did not converge may owe its likelihood to a spike, so it cannot win.
    fits.sort(key=lambda each: (not each.converged, each.aic))
    return replace(fits[0], candidates=tuple(fits))
