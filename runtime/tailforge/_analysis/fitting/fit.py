"""`fit`: from a table of losses to a law."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.errors import ConvergenceWarning, InputError
from ..._laws.scenarios.law import Scenarios
from ..._model.joint import variable_of
from ..._tables.table import Table
from . import CORRELATIONS, MODELS, OTHER_MODELS
from .claims import Terms
from .compound import of_claims
from .estimators import plain
from .experience import limits_of
from .filtered import filtered, series_of
from .process import fit_process
from .result import Fit, observed_of

FILTERING = "volatility", "weights", "correlation"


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
    tail: float | None = None,
    limit: Any = None,
    periods: float | None = None,
    exposure: Any = None,
    trend: float | None = None,
    weights: Any = None,
    correlation: str | None = None,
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
        For "compound", a family such as "lognorm" or "truncated lognorm", or "empirical" for the
        claims as they stand. By default the law of least AIC.
    step : float, optional
        For "wishart-process", the time between two matrices.
    tail : float, optional
        For "compound", the amount above which the claims follow a generalized Pareto law.
    limit : float, array_like or str, optional
        For "compound", the policy limit: one for all, one for each claim, or the name of a column
        of `data`. A claim on its limit is censored, and the law is capped. By default there is
        none, unless the claims pile up on their largest value.
    periods : float, optional
        For "compound", the number of years, so that the claims need no dates.
    exposure : dict or Series, optional
        For "compound", the volume of business by year. The law is that of the latest year in it.
    trend : float, optional
        For "compound", the yearly growth of the claims' sizes, such as 0.05.
    weights : array_like or dict, optional
        With `volatility`: those of the total that is filtered first. By default all are 1.
    correlation : {"factor", "constant"}, optional
        With `volatility`: by default the total is filtered first, and then what it leaves of each
        line, so that correlations rise with volatility. ``"constant"`` filters each line.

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
    options = Options(
        volatility,
        step,
        threshold,
        counts,
        sizes,
        tail,
        limit,
        periods,
        exposure,
        trend,
        weights,
        correlation,
    )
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
    step: float | None = None
    threshold: float | None = None
    counts: str | None = None
    sizes: str | None = None
    tail: float | None = None
    limit: Any = None
    periods: float | None = None
    exposure: Any = None
    trend: float | None = None
    weights: Any = None
    correlation: str | None = None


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
    _checks.choice("model", model, (*MODELS, *OTHER_MODELS, "scenarios"))
    own = {
        "compound": Terms._fields,
        "wishart-process": ("step",),
        "matrix-gamma": (),
        "scenarios": FILTERING,
    }
    for name, value in (options._asdict() | {"symmetric": symmetric or None}).items():
        if value is not None and name not in own.get(model, (*FILTERING, "symmetric")):
            raise InputError(f"{name} does not apply to the {model.replace('-', ' ')} law")
    if options.volatility is None and (options.weights is not None or options.correlation):
        raise InputError("weights and correlation are for a fit with volatility")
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
    if model == "compound":
        return _claims(data, names, Terms(*(getattr(options, name) for name in Terms._fields)))
    frame = _labels.table("data", data, names)
    table, names = frame.values, frame.columns
    assert names is not None
    if len(table) < len(names) + 2:
        raise InputError(
            f"data needs at least {len(names) + 2} rows for {len(names)} lines, not {len(table)}"
        )
    if not (spans := np.ptp(table, axis=0)).all():
        raise InputError(f"data for {names[spans.argmin()]!r} never varies; leave that line out")
    if options.volatility is not None:
        weights = variable_of(
            Scenarios(table[:1], names=names).total(options.weights)
        ).form.coefficients
        correlation = _checks.choice("correlation", options.correlation or "factor", CORRELATIONS)
        series = series_of(table[frame.in_time_order()[0]], names, weights, correlation)
        return filtered(series, names, model, symmetric, limits, options.volatility)
    return plain(table, names, model, symmetric, limits)


def _claims(data: Any, names: Sequence[str] | None, terms: Terms) -> Fit:
    """Take the claims' dates, and any column of limits, out of their table."""
    if isinstance(data, Table) and terms.periods is None:
        data._check_dated()
    if isinstance(terms.limit, str):
        whole = _labels.frame("data", data)
        k = (columns := whole.columns or ()).index(_checks.choice("limit", terms.limit, columns))
        rest = _checks.table("data", np.delete(whole.values, k, axis=1))
        own = _checks.names(
            columns[:k] + columns[k + 1 :] if names is None else names, rest.shape[1]
        )
        frame, terms = (
            whole._replace(values=rest, columns=own),
            terms._replace(limit=whole.values[:, k]),
        )
    else:
        frame = _labels.table("data", data, names)
    if terms.limit is not None:
        terms = terms._replace(
            limit=limits_of(terms.limit, len(frame.values), _labels.index_of(data))
        )
    assert frame.columns is not None
    return of_claims(frame.values, frame.columns, frame.times.local if frame.times else None, terms)
