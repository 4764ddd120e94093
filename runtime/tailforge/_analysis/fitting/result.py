"""What `fit` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks as _checks
from ..._base.display import Labelled, Shown
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Seed
from ..._core.law import Law, checked_law
from ..._model.joint import variable_of
from ..market.bootstrap import Interval, Refit, intervals
from .observed import Observed

if TYPE_CHECKING:
    from ..market.forecast import Dynamics
    from .information import Information


@public
@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """A fitted law. Made by `fit`.

    `to_frame` has a row for each candidate, or without any the parameters of each line, with the
    diagonals of matrices.

    Attributes
    ----------
    law : Law or WishartProcess
        The fitted law. With `volatility`, that of the next period.
    model : str
        Its family.
    symmetric : bool
        Whether the skew was held at zero.
    log_likelihood : float or None
        None for a fit by moments, and for claims as they stand.
    aic : float or None
        Akaike's criterion.
    converged : bool
        Whether a maximum was reached.
    iterations : int
        The steps that it took.
    message : str
        How the fit ended.
    candidates : tuple of Fit
        Every fit that was compared, the best first.
    volatility : str or None
        The filter.
    counts : str or None
        The family of a compound law's counts.
    sizes : str or None
        That of its claims, such as "lognorm", "truncated gamma" or "fisk + genpareto above 10".
    notes : tuple of str
        What was left out or assumed.

    Examples
    --------
    >>> losses = tf.example("five-stocks").sample(400, rng=0)
    >>> found = tf.fit(losses, "normal")
    >>> found.converged, found.law.mu.shape
    (True, (5,))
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
    volatility: str | None = None
    counts: str | None = None
    sizes: str | None = None
    notes: tuple[str, ...] = ()
    _refit: Refit | None = None
    _observed: Observed | None = None
    _dynamics: Dynamics | None = None
    _information: Callable[[], Information] | None = None

    def interval(
        self,
        level: float,
        confidence: float = 0.9,
        *,
        weights: Any = None,
        resamples: int = 199,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        method: str = "bootstrap",
    ) -> Interval:
        """Return confidence intervals for the VaR and the ES of a total.

        Data are simulated from the fit and fitted again, so its family is taken to be right.
        If over a tenth of those fits fail, that is an `AccuracyError`.

        Parameters
        ----------
        level : float
            The confidence level, strictly between 0 and 1, such as 0.99.
        confidence : float
            The chance that an interval covers the true value.
        weights : array_like, shape (n,), dict or Series, optional
            The weight of each line. One that a dict leaves out is 0, and None is all 1.
        resamples : int
            How many data sets to simulate.
        rng : int or numpy.random.Generator, optional
            The seed or source of randomness.
        executor : concurrent.futures.Executor, optional
            Where to run the jobs. By default they run in this process.
        progress : bool, optional
            Whether to show a progress bar. By default a terminal gets one.
        method : {"bootstrap", "delta"}
            The second uses the observed information, and needs no refits. It is for plain fits of a
            generalized hyperbolic family, and for compound laws with fitted sizes.

        Returns
        -------
        Interval
            The two intervals.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> losses = tf.example("five-stocks").sample(400, rng=0)
        >>> found = tf.fit(losses, "normal")
        >>> low, high = found.interval(0.975, rng=0).expected_shortfall
        >>> low < found.law.total().expected_shortfall(0.975) < high
        True
        """
        if _checks.choice("method", method, ("bootstrap", "delta")) == "delta":
            from .delta import interval

            if self._information is None:
                raise InputError(
                    f"this fit of {title(self)} has no likelihood that the delta method can use; "
                    "use method='bootstrap'"
                )
            held = variable_of(self.law.total(weights)).form.coefficients
            return interval(
                self.law, self._information(), held, _checks.level(level), _confidence(confidence)
            )
        return intervals_of(
            self, [_checks.level(level)], confidence, weights, resamples, rng, executor, progress
        )[0]

    def forecast(self, horizon: int, *, rng: Seed = 0, paths: int | None = None) -> Law:
        """Return the law of the sum over the next periods, in which volatility keeps moving.

        Parameters
        ----------
        horizon : int
            How many periods.
        rng : int or numpy.random.Generator
            The seed of the simulation.
        paths : int, optional
            How many are drawn. By default up to two million, of which a tenth are kept: all those
            in the total's tail, and a weighted sample of the rest.

        Returns
        -------
        Law
            A `Forecast`. For one period it is `law`, and without a filter ``law.over(horizon)``.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> losses = np.random.default_rng(0).standard_normal(500)
        >>> found = tf.fit(losses, "normal", volatility="ewma")
        >>> type(found.forecast(10, paths=10_000)).__name__
        'Forecast'
        """
        if self._dynamics is None:
            if self.volatility:
                raise InputError("this fit was pickled without its filter's state; fit it again")
            return checked_law(self.law).over(horizon)
        if (horizon := _checks.integer("horizon", horizon, 1)) == 1:
            return checked_law(self.law)
        paths = None if paths is None else _checks.integer("paths", paths, 1000)
        return self._dynamics.over(horizon, self.law.names, _checks.generator(rng), paths)

    def _headline(self) -> str:
        aic = "" if self.aic is None else f", AIC {self.aic:.6g}"
        lines = f"{len(self.law.names)} line{'s' * (len(self.law.names) > 1)}"
        return f"Fit of {title(self)} to {lines}{aic}{'' if self.converged else ', NOT converged'}"

    def _labelled(self) -> Labelled:
        if self.candidates:
            fields = "log_likelihood", "aic", "converged"
            scores = {name: [getattr(each, name) for each in self.candidates] for name in fields}
            return Labelled({"model": list(map(title, self.candidates))}, scores)
        law, columns = self.law, {}
        for name in "mu", "gamma", "dispersion", "scale", "m", "sigma", "lam", "chi", "psi", "beta":
            if (value := getattr(law, name, None)) is not None:
                columns[name] = np.broadcast_to(
                    np.diag(value) if np.ndim(value) == 2 else value, len(law.names)
                )
        return Labelled({"line": law.names}, columns or {"mean": law.mean()})


def title(found: Fit) -> str:
    """Name a fit's family."""
    if found.counts:
        return f"{found.counts} counts and {found.sizes} sizes"
    by_choice = found.symmetric and found.model not in ("normal", "student-t")
    return (
        "symmetric " * by_choice
        + found.model
        + (f" with {found.volatility}" if found.volatility else "")
    )


def dynamics_of(found: Fit) -> Dynamics | None:
    """Return the state of a fit's volatility filters."""
    return found._dynamics


def observed_of(found: Fit) -> Observed | None:
    """Return the claims behind a compound fit."""
    return found._observed


def _confidence(given: Any) -> float:
    return float(_checks.levels("confidence", _checks.number("confidence", given)))


def intervals_of(
    found: Fit,
    levels: Sequence[float],
    confidence: float,
    weights: Any,
    resamples: int,
    rng: Seed,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> list[Interval]:
    """`Fit.interval` for several levels, from the same refits."""
    if found._refit is None:
        raise InputError(
            f"this fit of {found.model} has no interval: it is not of one period's losses, or came "
            "without its data"
        )
    confidence = _confidence(confidence)
    fewest = math.ceil(2 / (1 - confidence) - 1 - 1e-9)
    streams = _checks.generator(rng).spawn(_checks.integer("resamples", resamples, fewest))
    held = variable_of(found.law.total(weights)).form.coefficients
    return intervals(
        found.law, found._refit, held, np.array(levels), confidence, streams, executor, progress
    )
