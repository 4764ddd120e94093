"""The maximum of the likelihood over each generalized hyperbolic family.

Each family is fitted after those that it contains, limits included. It starts from their maxima,
and takes the best of them if its own climb ends no higher.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._laws.mixture.gh import GeneralizedHyperbolic
from ..._laws.mixture.mixing import gig_mixing
from .ascent import Climber, Collapse, Outcome
from .likelihood import LARGEST_SKEW, Freedom, State

SUBFAMILIES = ("nig", "hyperbolic", "variance-gamma", "skew-t")
NEARLY_NORMAL = 20.0  # the a + b beyond which the likelihood is too flat to start from


class Maximum(NamedTuple):
    """The best law found in a family."""

    law: GeneralizedHyperbolic
    log_likelihood: float
    converged: bool
    steps: int
    message: str


class Families:
    """The data, standardised to mean zero and unit covariance, and the fits made so far."""

    def __init__(
        self, table: Array, names: tuple[str, ...], tolerance: float, most_steps: int
    ) -> None:
        self.names, self.table, self.centre = names, table, table.mean(axis=0)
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
        data = np.asfortranarray(np.linalg.solve(self.factor, (table - self.centre).T).T)
        self.climber, self.slack = Climber(data, tolerance, most_steps), tolerance * len(table)
        normal = GeneralizedHyperbolic.normal(self.centre, covariance, names)
        self.normal = Maximum(normal, float(normal.logpdf(table).sum()), True, 0, "closed form")
        self.found: dict[tuple[str, bool], Maximum | None] = {}
        self.states: dict[tuple[str, bool], Outcome] = {}

    def maximum(self, model: str, symmetric: bool) -> Maximum:
        """Return the fit of one family, or raise if its likelihood collapses whatever is held."""
        if model == "normal":
            return self.normal
        if (found := self._fitted("skew-t" if model == "student-t" else model, symmetric)) is None:
            raise InputError(f"{model} cannot be fitted: {self._cause()}; remove those rows")
        return found

    def _fitted(self, model: str, symmetric: bool) -> Maximum | None:
        if (model, symmetric) not in self.found:
            self.found[model, symmetric] = self._fit(model, symmetric)
        return self.found[model, symmetric]

    def _fit(self, model: str, symmetric: bool) -> Maximum | None:
        inner = [(model, True)] * (not symmetric)
        inner += [(each, symmetric) for each in SUBFAMILIES] * (model == "gh")
        contained = {"normal": self.normal}
        for key in inner:
            if found := self._fitted(*key):
                contained["symmetric " * key[1] + key[0]] = found
        if (own := self._climbed(model, symmetric, inner)) is None:
            return None
        name, best = max(contained.items(), key=lambda each: each[1].log_likelihood)
        if own.log_likelihood > best.log_likelihood + self.slack:
            return own
        law = best.law
        if law.chi == math.inf:
            law = law.replace(lam={"nig": -0.5, "hyperbolic": (len(law) + 1) / 2}.get(model, 0.0))
        failed = next((each.message for each in (own, best) if not each.converged), None)
        message = failed or f"converged to the {name} law, which this family contains"
        return Maximum(law, best.log_likelihood, not failed, own.steps, message)

    def _freedom(self, model: str, symmetric: bool) -> tuple[Freedom, Array]:
        """Return what may move, and a shape to start from: fairly heavy, with a bounded density."""
        half = (len(self.names) + 1) / 2
        base, directions, start = {
            "gh": ((0, 0), np.eye(2), (1.25, 0.75)),
            "nig": ((0.5, 0), [(1, 1)], (1.25, 0.75)),
            "hyperbolic": ((0, half), [(1, 1)], (0.5, half + 0.5)),
            "variance-gamma": ((0, 0), [(0, 1)], (0, half + 1)),
            "skew-t": ((0, 0), [(1, 0)], (3, 0)),
        }[model]
        freedom = Freedom(np.array(base, float), np.array(directions, float), symmetric)
        return freedom, np.array(start, float)

    def _starts(self, inner: list[tuple[str, bool]], freedom: Freedom, usual: State) -> list[State]:
        """Return the two highest ends of the inner families' climbs, moved off any boundary."""
        ends = sorted(
            (self.states[key] for key in inner if key in self.states), key=lambda e: -e.value
        )
        moving, starts = freedom.directions.any(axis=0), []
        for state in (end.state.unpinned() for end in ends[:2]):
            extra = state.shape - freedom.base
            if not state.skew.any():
                extra *= min(1, NEARLY_NORMAL / max(extra.sum(), 1))
            least = 0.05 * (min(extra.sum(), 1) if len(freedom.directions) > 1 else 1)
            starts.append(replace(state, shape=freedom.base + np.maximum(extra, least) * moving))
        return starts or [usual]

    def _climbed(
        self, model: str, symmetric: bool, inner: list[tuple[str, bool]]
    ) -> Maximum | None:
        freedom, shape = self._freedom(model, symmetric)
        usual = replace(self.climber.first_guess, shape=shape)
        ends, collapses = [], []
        for start in self._starts(inner, freedom, usual):
            try:
                ends.append(self.climber.climb(start, freedom))
            except Collapse as collapse:
                collapses.append(collapse)
        if not ends:
            return self._restrained(collapses[0], freedom, usual)
        end = self.states[model, symmetric] = max(ends, key=lambda each: each.value)
        ending = "converged" if end.converged else "stopped without converging"
        message = f"{ending} after {end.steps} steps"
        if np.abs(end.state.skew).max() > LARGEST_SKEW / 10:
            message += (
                "; the skew has taken over nearly all the dispersion, so one tail is very short"
            )
        return self._maximum(end, message)

    def _restrained(self, collapse: Collapse, freedom: Freedom, usual: State) -> Maximum | None:
        """Where there is no maximum, hold whatever leads away: μ if that will do, or the shape."""
        data = self.climber.data
        if collapse.row is not None:
            distances = np.linalg.norm(data - data[collapse.row], axis=1)
            if np.count_nonzero(distances == 0) <= max(len(data) / 100, 1):
                nearest = data[np.where(distances > 0, distances, np.inf).argmin()]
                start = replace(
                    collapse.state, centre=(data[collapse.row] + nearest) / 2, pinned=True
                )
                if end := self._held(start, freedom):
                    return self._maximum(
                        end,
                        "the likelihood has no maximum: it is unbounded where mu is on an "
                        "observation, so mu was held between two",
                    )
        end = self._held(usual, Freedom(usual.shape, np.empty((0, 2)), freedom.symmetric))
        return end and self._maximum(
            end,
            f"the likelihood has no maximum: {self._cause()}. The tail shape was held at its "
            "starting value instead; removing those rows may give a true fit",
        )

    def _held(self, start: State, freedom: Freedom) -> Outcome | None:
        try:
            return self.climber.ascend(start, freedom, may_spike=False)._replace(converged=False)
        except Collapse:
            return None

    def _cause(self) -> str:
        repeats = np.unique(self.table, axis=0, return_counts=True)[1].max()
        return (
            f"the scale collapses onto a few values ({repeats} of {len(self.table)} rows are "
            f"identical, and {np.count_nonzero(self.table == 0)} cells are zero)"
        )

    def _maximum(self, end: Outcome, message: str) -> Maximum:
        """Undo the standardisation. W gets mean 1, or for a t law ``chi = df``."""
        (a, b), (mu, gamma, root) = end.state.shape.tolist(), end.state.parameters()
        lam = (
            b - a
            if abs(b - a - round(2 * (b - a)) / 2) > 4e-16 * (a + b)
            else round(2 * (b - a)) / 2
        )
        unit = gig_mixing(lam, 2 * a, 2 * b).mean if b else 1.0
        mu = self.centre + self.factor @ mu if end.row is None else self.table[end.row]
        root = self.factor @ root * math.sqrt(unit)
        law = GeneralizedHyperbolic(
            lam,
            2 * a / unit,
            2 * b * unit,
            mu,
            root @ root.T,
            self.factor @ gamma * unit,
            self.names,
        )
        return Maximum(law, float(law.logpdf(self.table).sum()), end.converged, end.steps, message)
