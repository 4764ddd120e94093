"""Plots. Each function draws on the matplotlib axis `ax`, or on a new figure, and returns it.

`data`, where a function takes it, is a vector of observed values of the same loss.
"""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

import numpy as np

from ._base import checks as _checks
from ._base import labels as _labels
from ._base.errors import InputError
from ._base.types import Array
from ._core.loss import Loss
from ._laws.scenarios.law import Scenarios
from ._laws.wishart.process import WishartAtDate
from ._model.joint import variable_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._analysis.decisions.vector_tce import CapitalSet
    from ._analysis.market.assessment import Backtest

__all__ = [
    "capital_set",
    "density",
    "expected_shortfall",
    "forecasts",
    "log_tail",
    "qq",
    "two_date_decay",
]

_MODEL, _DATA, _SECOND = "#1f5fa8", "#c8551b", "#6b7280"
_RTOL, _ROUGH_RTOL = 1e-6, 1e-2  # more than the eye can see; and as much, where more is dear
_RAREST_COUPLED = 1e-4  # the least probability that a copula's rules resolve in good time


def _axis(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set_xlabel(x_label, parse_math=False)  # a line's name is text, whatever dollars it holds
    ax.set_ylabel(y_label, parse_math=False)
    ax.grid(alpha=0.25)
    return ax


def _legend(ax: Axes) -> Axes:
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(frameon=False)
    return ax


def _rtol(loss: Loss) -> float:
    return _ROUGH_RTOL if variable_of(loss).margin().is_rough else _RTOL


def _rarest(loss: Loss, default: float) -> float:
    """Return the least tail probability that is worth showing."""
    if variable_of(loss).margin().engine == "copula":
        return _RAREST_COUPLED
    outcomes = variable_of(loss).joint.outcomes()
    return (
        default if outcomes is None else min(max(float(outcomes.probabilities.min()), 1e-9), 0.25)
    )


def density(loss: Loss, ax: Axes | None = None, *, data: Any = None) -> Axes:
    """Draw the density between the 0.1% and 99.9% quantiles. Scenarios get a histogram.

    Parameters
    ----------
    loss : Loss
        The loss.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    data : array_like, shape (rows,), optional
        Observed values of the same loss.

    Returns
    -------
    matplotlib.axes.Axes
        The axis.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tf.plots.density(tf.example().total(), ax).get_ylabel()
    'density'
    """
    ax, ends = _axis(ax, "loss", "density"), loss.ppf([0.001, 0.999], rtol=_rtol(loss))
    edges = np.histogram_bin_edges(ends, 50)
    if span := variable_of(loss).margin().span:  # each bar then holds equally many values
        width = span * np.ceil((ends[1] - ends[0] + span) / span / 50)
        edges = np.arange(ends[0] - span / 2, ends[1] + width, width)
    if data is not None:
        observed = _checks.vector("data", data)
        heights = np.histogram(observed, edges)[0] / len(observed) / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color=_DATA, alpha=0.35, label="data")
    y, density = np.linspace(edges[0], edges[-1], 240), None
    if not span and not len(variable_of(loss).margin().steps(-np.inf, np.inf).points):
        with contextlib.suppress(InputError):  # it has none
            density = loss.pdf(y, rtol=_rtol(loss))
    if density is not None:
        ax.plot(y, density, color=_MODEL, label="model")
    else:
        masses = np.diff(
            loss.cdf(
                np.append(np.nextafter(edges[0], -np.inf), edges[1:]), rtol=max(1e-4, _rtol(loss))
            )
        )
        ax.stairs(masses / np.diff(edges), edges, fill=True, color=_MODEL, alpha=0.7, label="model")
    return _legend(ax)


def log_tail(loss: Loss, ax: Axes | None = None, *, data: Any = None) -> Axes:
    """Draw the probability of exceeding each loss, on a logarithmic scale.

    Parameters
    ----------
    loss : Loss
        The loss.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    data : array_like, shape (rows,), optional
        Observed values of the same loss.

    Returns
    -------
    matplotlib.axes.Axes
        The axis.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tf.plots.log_tail(tf.example().total(), ax).get_ylabel()
    'probability of a larger loss'
    """
    ax, p = (
        _axis(ax, "loss", "probability of a larger loss"),
        np.geomspace(0.5, _rarest(loss, 1e-5) / 2, 80),
    )
    ax.semilogy(y := loss.isf(p, rtol=_rtol(loss)), p, color=_MODEL, label="model")
    if loss.tail_index() < 4 and y[0] > 1e-3 * y[-1] > 0:  # a power tail is then a line
        ax.set_xscale("log")
    if data is not None:
        worst = np.sort(_checks.vector("data", data))[::-1]
        ranks = _thinned(len(worst) // 2 + 1)
        ax.plot(
            worst[ranks], (ranks + 0.5) / len(worst), ".", color=_DATA, markersize=4, label="data"
        )
    return _legend(ax)


def _thinned(count: int) -> Array:
    """Return some of the first `count` ranks, and all the smallest."""
    return np.unique(np.geomspace(1, count, 300).astype(int).clip(1, count)) - 1


def expected_shortfall(loss: Loss, ax: Axes | None = None, *, data: Any = None) -> Axes:
    """Draw ES and VaR against the level.

    Parameters
    ----------
    loss : Loss
        The loss.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    data : array_like, shape (rows,), optional
        Observed values of the same loss.

    Returns
    -------
    matplotlib.axes.Axes
        The axis.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tf.plots.expected_shortfall(tf.example().total(), ax).get_ylabel()
    'loss'
    """
    from matplotlib.ticker import FuncFormatter, NullFormatter

    ax, levels = _axis(ax, "level", "loss"), 1 - np.geomspace(0.5, _rarest(loss, 1e-4), 50)
    tail = loss.tail(level=levels, rtol=_rtol(loss))
    ax.plot(levels, tail.mean(), color=_MODEL, label="ES")
    ax.plot(levels, tail.threshold, "--", color=_SECOND, label="VaR")
    if data is not None:
        observed = Scenarios(_checks.vector("data", data))
        shown = levels[1 - levels >= 1 / len(observed.values)]
        ax.plot(
            shown, observed[0].expected_shortfall(shown), ".", color=_DATA, label="ES of the data"
        )
    ax.set_xscale("logit")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda level, _: f"{level:.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    return _legend(ax)


def qq(loss: Loss, data: Any, ax: Axes | None = None) -> Axes:
    """Draw the quantiles of `data` against those of the loss. A good model keeps to the line.

    Parameters
    ----------
    loss : Loss
        The loss.
    data : array_like, shape (rows,)
        Observed values of the same loss.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tf.plots.qq(tf.example().total(), [1.0, 1.1, 1.3], ax).get_ylabel()
    'observed quantile'
    """
    ax, ordered = (
        _axis(ax, "model quantile", "observed quantile"),
        np.sort(_checks.vector("data", data)),
    )
    ranks = _thinned(len(ordered) // 2 + 1)
    ranks = np.union1d(ranks, len(ordered) - 1 - ranks)
    model = loss.ppf((ranks + 0.5) / len(ordered), rtol=_rtol(loss))
    ax.plot(model[[0, -1]], model[[0, -1]], color=_SECOND, linewidth=1)
    ax.plot(model, ordered[ranks], ".", color=_DATA, markersize=4)
    return ax


def forecasts(test: Backtest, ax: Axes | None = None) -> Axes:
    """Draw the losses of a backtest against their forecasts.

    Parameters
    ----------
    test : Backtest
        From `backtest` or `assess`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axis.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tf.plots.forecasts(tf.assess([1.0, 3.0, 0.5], 2.0, 0.9), ax).get_ylabel()
    'loss'
    """
    ax = _axis(ax, "forecast" if test.dates is None else "", "loss")
    x = np.arange(len(test.losses)) if test.dates is None else test.dates
    exceeded = test.losses > test.value_at_risk
    ax.plot(x, test.losses, color="#b6bcc6", linewidth=0.5, label="loss")
    if test.expected_shortfall is not None:
        ax.plot(x, test.expected_shortfall, color="#8fb6e0", linewidth=0.7, label="ES")
    ax.plot(x, test.value_at_risk, color=_MODEL, linewidth=0.8, label="VaR")
    ax.plot(x[exceeded], test.losses[exceeded], ".", color=_DATA, label="exceedance")
    ax.legend(frameon=False, ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def two_date_decay(
    law: WishartAtDate,
    level: float,
    ax: Axes | None = None,
    *,
    weights: Any = None,
    dates: Any = None,
) -> Axes:
    """Draw the mean of a total at later `dates`, given that it was in its tail at the law's date.

    By default the dates run until the slowest mode of the process has mostly decayed.

    Parameters
    ----------
    law : WishartAtDate
        A process at a finite date.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    weights : array_like, shape (n,), dict or Series, optional
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    dates : array_like, shape (dates,), optional
        The later dates.

    Returns
    -------
    matplotlib.axes.Axes
        The axis.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tf.plots.two_date_decay(tf.example(), 0.95, ax, dates=[1, 2]).get_ylabel()
    'mean loss'
    """
    if not isinstance(law, WishartAtDate) or law.date == np.inf:
        raise InputError("law must be a Wishart process at a finite date: process.at(date)")
    if dates is None:
        rate = -np.linalg.eigvals(law.process.m).real.max()
        dates = law.date + np.linspace(0, 1, 40) * (
            2 / rate if rate > 1e-12 else 1 / max(-rate, 1.0)
        )
    tail, dates = (
        law.total(weights).tail(level=_checks.level(level), rtol=_RTOL),
        _checks.vector("dates", dates),
    )
    later = [law.process.at(date).total(weights) for date in dates]
    ax = _axis(ax, "date", "mean loss")
    label = f"given the worst {100 * (1 - level):.6g}% at date {law.date:g}"
    ax.plot(dates, [tail.expect(each) for each in later], color=_MODEL, label=label)
    ax.plot(dates, [each.mean() for each in later], "--", color=_SECOND, label="unconditional")
    return _legend(ax)


def capital_set(capital: CapitalSet, ax: Axes | None = None, *, scenarios: Any = None) -> Axes:
    """Shade the acceptable capital of two markets. `scenarios` adds a table of losses as points.

    Parameters
    ----------
    capital : CapitalSet
        In two markets.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    scenarios : Scenarios or array_like, shape (rows, 2), optional
        Losses to add as points.

    Returns
    -------
    matplotlib.axes.Axes
        The axis.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> tf.plots.capital_set(tf.vector_tce(tf.example("two-markets"), 0.7), ax).get_ylabel()
    'market 2'
    """
    if len(capital.names) != 2:
        raise InputError(f"capital must be a set in two markets, not {len(capital.names)}")
    ax, corners = _axis(ax, *capital.names), capital.vertices
    points = corners if len(corners) else np.full((1, 2), capital.bounds[0])
    if scenarios is not None:
        if isinstance(scenarios, Scenarios):
            scenarios = dict(zip(scenarios.names, scenarios.values.T))
            scenarios = np.transpose(_labels.in_order("scenarios", scenarios, capital.names))
        elif _labels.is_frame(scenarios):
            scenarios = _labels.columns_in_order("scenarios", scenarios, capital.names)
        losses = _checks.table("scenarios", scenarios)
        ax.plot(*losses.T, "o", color=_DATA, fillstyle="none", label="losses")
        points = np.vstack([points, losses])
    margin = 0.3 * (np.ptp(points, axis=0).max() or np.abs(points).max() or 1.0)
    (left, bottom), (right, top) = points.min(axis=0) - margin, points.max(axis=0) + margin
    region = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    for normal, bound in zip(capital.normals, capital.bounds):
        region = _clipped(region, region @ normal - bound)
    ax.fill(*region.T, color=_MODEL, alpha=0.3, label="acceptable capital")
    ax.plot(*corners.T, "o", color=_MODEL)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    return _legend(ax)


def _clipped(polygon: Array, slack: Array) -> Array:
    """Return the part of a convex polygon where a linear function, given at its corners, is ≥ 0."""
    kept = []
    for k in range(len(polygon)):
        if slack[k - 1] * slack[k] < 0:
            kept.append(
                (slack[k] * polygon[k - 1] - slack[k - 1] * polygon[k]) / (slack[k] - slack[k - 1])
            )
        if slack[k] >= 0:
            kept.append(polygon[k])
    return np.reshape(kept, (-1, 2))
