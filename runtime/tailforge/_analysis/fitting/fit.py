"""`fit`: from a table of losses to a law."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.errors import ConvergenceWarning, InputError
from ..._tables.table import Table
from . import MODELS, OTHER_MODELS
from .estimators import filtered, of_claims, plain
from .process import fit_process
from .result import Fit, observed_of


def fit(
    data: Any,
    model: str = "gh",
    *,
    symmetric: bool = False,
    names: Sequence[str] | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 2000,
    volatility: str | None = None,
    threshold: float | None = None,
    counts: str | None = None,
    sizes: str | None = None,
    step: float | None = None,
) -> Fit:
    """Fit a law to losses.

    A family never fits worse than one that it contains; where one of its limits fits best, the
    law is that limit. A fit that does not converge warns with `ConvergenceWarning`.

    Parameters
    ----------
    data : array_like, shape (rows, n), data frame or Table
        Losses, with one row for each period. For "compound", one row for each claim, with its date.
        For "wishart-process", matrices of shape (dates, n, n), or a dict of them by date.
    model : str
        "gh", "nig", "hyperbolic", "variance-gamma", "skew-t", "student-t" or "normal", by maximum
        likelihood; "best", for the least AIC among those and their symmetric variants; "compound",
        for the annual total of claims; "matrix-gamma" or "wishart-process", by moments.
    symmetric : bool
        Whether to hold the skew at zero.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.
    tolerance : float
        The climb stops once it gains less log-likelihood than this for each row.
    max_iterations : int
        The most steps.
    volatility : str, optional
        "garch", "gjr-garch" or "ewma". Each line is filtered, and the law is the next period's.
    threshold : float, optional
        For "compound", the least claim that is reported. By default 0, or the least claim if that
        fits far better.
    counts : str, optional
        For "compound", "poisson" or "nbinom". By default the one of least AIC.
    sizes : str, optional
        For "compound", a family that `Compound` takes, or "empirical" for the claims as they stand.
        By default the one of least AIC.
    step : float, optional
        For "wishart-process", the time between two matrices.

    Returns
    -------
    Fit
        The law, and how it was reached.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> losses = tf.example("five-stocks").sample(400, rng=0)
    >>> found = tf.fit(losses, "student-t")
    >>> found.converged, len(found.law)
    (True, 5)
    """
    options = Options(volatility, threshold, counts, sizes, step)
    found = fit_quietly(data, model, symmetric, names, tolerance, max_iterations, options)
    if not found.converged:
        warnings.warn(
            f"the fit did not converge: {found.message}", ConvergenceWarning, stacklevel=2
        )
    for warning in seen.warnings(found.law.claims) if (seen := observed_of(found)) else ():
        warnings.warn(warning, stacklevel=2)
    return found


class Options(NamedTuple):
    """The arguments of `fit` that only some models take."""

    volatility: str | None = None
    threshold: float | None = None
    counts: str | None = None
    sizes: str | None = None
    step: float | None = None


def fit_quietly(
    data: Any,
    model: str,
    symmetric: bool,
    names: Sequence[str] | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 2000,
    options: Options = Options(),  # noqa: B008, since it is immutable
) -> Fit:
    """`fit`, for callers that report a failure to converge in their own way."""
    _checks.choice("model", model, (*MODELS, *OTHER_MODELS))
    own = {
        "compound": ("threshold", "counts", "sizes"),
        "wishart-process": ("step",),
        "matrix-gamma": (),
    }
    for name, value in (options._asdict() | {"symmetric": symmetric or None}).items():
        if value is not None and name not in own.get(model, ("volatility", "symmetric")):
            raise InputError(f"{name} does not apply to the {model.replace('-', ' ')} law")
    if isinstance(data, Table):
        data._check_equally_likely()
    limits = (
        _checks.positive("tolerance", tolerance),
        _checks.integer("max_iterations", max_iterations, 1),
    )
    if model == "wishart-process":
        process, converged, steps = fit_process(data, options.step, names, limits[1])
        message = (
            f"conditional moments, {'converged' if converged else 'stopped'} after {steps} steps"
        )
        return Fit(process, model, False, None, None, converged, steps, message)
    frame = _labels.table("data", data, names)
    table, names = frame.values, frame.columns
    assert names is not None
    if model == "compound":
        if isinstance(data, Table):
            data._check_dated()
        dates = frame.times.local if frame.times else None
        return of_claims(table, names, dates, options.threshold, options.sizes, options.counts)
    if len(table) < len(names) + 2:
        raise InputError(
            f"data needs at least {len(names) + 2} rows for {len(names)} lines, not {len(table)}"
        )
    if not (spans := np.ptp(table, axis=0)).all():
        raise InputError(f"data for {names[spans.argmin()]!r} never varies; leave that line out")
    if options.volatility is not None:
        return filtered(
            table[frame.in_time_order()[0]], names, model, symmetric, limits, options.volatility
        )
    return plain(table, names, model, symmetric, limits)
