"""`fit`: from a table of losses to a law."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from .._errors import InputError
from .._mixture.generators import LOG_ROOT_TWO_PI
from .._mixture.gh import GeneralizedHyperbolic
from .._mixture.mixing import GIG
from .._types import Array
from . import MODELS, em, matrix_gamma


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
    """Fit a law to losses: an array or a DataFrame with one row for each observation.

    `model` is "gh", "nig", "hyperbolic", "variance-gamma", "skew-t", "student-t" or "normal",
    by maximum likelihood; "best", for the least AIC among those and their symmetric variants; or
    "matrix-gamma", by the method of moments. `symmetric` holds gamma at zero. EM stops once it
    gains less than `tolerance` in log-likelihood for each observation.
    """
    _checks.choice("model", model, MODELS)
    names = _checks.columns(data) if names is None else names
    table = _checks.table("data", data)
    names = _checks.names(names, table.shape[1])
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
    problem = _Problem(
        table,
        names,
        _checks.positive("tolerance", tolerance),
        _checks.integer("max_iterations", max_iterations, 1),
    )
    return problem.best(symmetric) if model == "best" else problem.fit(model, symmetric)


def _starting_shapes(n: int) -> dict[str, tuple[float, float, float]]:
    """Return (λ, χ, ψ) for each model: moderately heavy tails, and a bounded density."""
    return {
        "gh": (-0.5, 2.5, 1.5),
        "nig": (-0.5, 2.5, 1.5),
        "hyperbolic": ((n + 1) / 2, 1.0, n + 2.0),
        "variance-gamma": (n / 2 + 1.5, 0.0, n + 3.0),
        "skew-t": (-3.0, 6.0, 0.0),
        "student-t": (-3.0, 6.0, 0.0),
    }


class _Problem:
    """The data, standardised to mean zero and unit covariance."""

    def __init__(
        self, table: Array, names: tuple[str, ...], tolerance: float, most_steps: int
    ) -> None:
        self.names, self.tolerance, self.most_steps = names, tolerance, most_steps
        self.table, self.centre = table, table.mean(axis=0)
        covariance = np.atleast_2d(np.cov(table.T, bias=True))
        deviations = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
        if values[0] < 1e-10:
            involved = ", ".join(repr(n) for n, v in zip(names, vectors[:, 0]) if abs(v) > 1e-3)
            raise InputError(
                f"data for {involved} are linearly dependent, as when one column is the total of "
                "others; leave one out"
            )
        self.factor = np.linalg.cholesky(covariance)
        self.data = np.ascontiguousarray(np.linalg.solve(self.factor, (table - self.centre).T).T)
        self.jacobian = -len(table) * float(np.log(self.factor.diagonal()).sum())

    def best(self, symmetric: bool) -> Fit:
        fits = [self.fit("normal", True), *self._attempt("student-t", True)]
        for model in ("nig", "hyperbolic", "variance-gamma", "gh"):
            for variant in (True,) if symmetric else (True, False):
                fits += self._attempt(model, variant)
        fits += [] if symmetric else self._attempt("skew-t", False)
        # A fit that did not converge may owe its likelihood to a spike, so it cannot win.
        fits.sort(key=lambda each: (not each.converged, each.aic))
        return replace(fits[0], candidates=tuple(fits))

    def _attempt(self, model: str, symmetric: bool) -> list[Fit]:
        try:
            return [self.fit(model, symmetric)]
        except InputError:
            return []

    def fit(self, model: str, symmetric: bool) -> Fit:
        rows, n = self.data.shape
        if model == "normal":
            law = GeneralizedHyperbolic.normal(self.centre, self.factor @ self.factor.T, self.names)
            value = self.jacobian - rows * n * (LOG_ROOT_TWO_PI + 0.5)
            return Fit(law, model, True, value, n * (n + 3) - 2 * value, True, 0, "closed form")
        held = em.Restrictions(model == "gh", symmetric or model == "student-t")
        outcome, message = self._climb(model, held)
        value = outcome.log_likelihood + self.jacobian
        count = n * (n + 3) // 2 + n * (not held.symmetric) + 1 + held.free_lam
        converged = outcome.converged and not message
        ending = "converged" if converged else "stopped without converging"
        message = message or f"{ending} after {outcome.steps} EM steps"
        law = self._law(outcome.state)
        return Fit(
            law,
            model,
            held.symmetric,
            value,
            2 * (count - value),
            converged,
            outcome.steps,
            message,
        )

    def _climb(self, model: str, held: em.Restrictions) -> tuple[em.Outcome, str]:
        """Run EM. If that does not end at a maximum of the likelihood, say why."""
        n = self.data.shape[1]
        start = em.State(
            np.array(_starting_shapes(n)[model]), np.zeros(n), np.zeros(n), 0.8 * np.eye(n)
        )
        with contextlib.suppress(em.Collapse):
            outcome = em.run(self.data, start, held, self.tolerance, self.most_steps)
            if not outcome.on_spike:
                return outcome, ""
            if self._repeats == 1:
                return outcome, (
                    "the likelihood has no maximum: mu has settled on one observation, where the "
                    "density is unbounded"
                )
        cause = (
            f"the scale collapses onto a few values ({self._repeats} of {len(self.table)} rows are "
            f"identical, and {np.count_nonzero(self.table == 0)} cells are zero)"
        )
        try:
            outcome = em.run(
                self.data, start, replace(held, free_mixing=False), self.tolerance, self.most_steps
            )
        except em.Collapse:
            raise InputError(f"{model} cannot be fitted: {cause}; remove those rows") from None
        return outcome, (
            f"the likelihood has no maximum: {cause}. The tail shape was held at its starting "
            "value instead; removing those rows may give a true fit"
        )

    @cached_property
    def _repeats(self) -> int:
        return int(np.unique(self.table, axis=0, return_counts=True)[1].max())

    def _law(self, state: em.State) -> GeneralizedHyperbolic:
        """Undo the standardisation. W gets mean 1, or for a t law ``chi = df``."""
        lam, chi, psi = state.mixing.tolist()
        unit = GIG(lam, chi, psi)._mean if psi else chi / (-2 * lam)
        root = self.factor @ state.factor * math.sqrt(unit)
        mu, gamma = self.centre + self.factor @ state.mu, self.factor @ state.gamma * unit
        return GeneralizedHyperbolic(
            lam, chi / unit, psi * unit, mu, root @ root.T, gamma, self.names
        )
