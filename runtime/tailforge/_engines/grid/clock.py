"""Books of claims over a random horizon that they share.

Poisson and negative binomial books are one stream of jumps at a fixed rate. Over a random horizon,
their number is mixed Poisson.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from tailforge_kernels._jit import kernel

from ..._base.types import Array
from ..._model.term import Term
from .counting import DEAD, Parametric, Tabled
from .draws import Binned, Either
from .sums import Mixed, RandomSum, Sum, Total

BIN, GAUSS = 1.5, 10  # in the root of a Poisson mean; and the nodes that are exact over that
MOST_JUMPS = 2**22  # claims in one jump of a negative binomial book


def jumps(term: Term) -> tuple[float, Term] | None:
    """Return the rate and the size of a term's jumps, if it is compound Poisson."""
    if isinstance(term, RandomSum) and isinstance(term.count, Parametric):
        mean, trials, odds = term.count.count
        if odds >= 0:
            return None if odds else (mean, term.claim)
        counts = np.arange(1.0, min(-DEAD / math.log1p(-1 / odds), MOST_JUMPS) + 2)
        chances = np.exp(-counts * math.log1p(-1 / odds)) / counts  # the logarithmic law
        own = Tabled(counts, chances / chances.sum(), is_bounded=False)
        return -trials * math.log1p(-odds), RandomSum(own, term.claim)
    if not isinstance(term, Sum):
        return None
    found = [each for part in term.parts if (each := jumps(part))]
    if len(found) < len(term.parts):
        return None
    rates, sizes = zip(*found)
    if isinstance(term, Total):
        return rates[0], Total(sizes[0], term.own)
    chances = np.array(rates) / (rate := math.fsum(rates))
    if all(isinstance(size, Binned) for size in sizes):
        return rate, Either(sizes, chances, term.places, term.lines)  # type: ignore[arg-type]
    return rate, Mixed([Sum([x], [k], term.lines) for x, k in zip(sizes, term.places)], chances)


def condensed(rates: Array, chances: Array) -> tuple[Array, Array]:
    """Replace many Poisson means by a Gauss rule over each few standard deviations of the count."""
    bins, found = np.floor(np.sqrt(rates) / BIN), []
    for own in np.split(order := np.argsort(rates), np.flatnonzero(np.diff(bins[order])) + 1):
        x, masses = rates[own], chances[own]
        found.append(_gauss(x, masses) if len(np.unique(x)) > 2 * GAUSS else (x, masses))
    rates, chances = np.hstack(found)
    return rates[chances > 0], chances[chances > 0] / chances.sum()


def _gauss(x: Array, masses: Array) -> tuple[Array, Array]:
    """Return the Gauss rule of some masses, by Lanczos's process."""
    basis = np.sqrt(masses / masses.sum())[:, None]
    for _ in range(GAUSS - 1):
        basis = np.linalg.qr(np.column_stack([basis, (x - x.mean()) * basis[:, -1]]))[0]
    nodes, vectors = np.linalg.eigh(basis.T * x @ basis)
    return nodes.clip(0), masses.sum() * vectors[0] ** 2


class PoissonMixture(Tabled):
    """A Poisson count whose mean is one of `numbers`."""

    is_memoryless = True

    def __init__(self, rates: Array, chances: Array, index: float, is_bounded: bool) -> None:
        super().__init__(rates, chances, index, is_bounded)
        self.variance, self._is_bounded, self.support = (
            self.variance + self.usual,
            is_bounded,
            (0.0, math.inf),
        )

    @np.errstate(over="ignore")
    def cgf(self, s: Array) -> Array:
        return self._summed(np.minimum(np.expm1(s), 1e200), self._is_bounded)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.poisson(rng.choice(self.numbers, size, p=self.chances))

    def log_chance(self, number: float, log_each: float) -> float:
        return float(self.cgf(np.array(-math.inf)))

    def _slopes(self, log_scale: float, points: Array, order: int) -> tuple[float, Array]:
        logs = self._logs + self.numbers * math.expm1(log_scale)
        scale, sizes = float(special.logsumexp(logs)), logs + order * np.log1p(self.numbers)
        used = (logs > scale + DEAD) | (sizes > sizes.max() + DEAD)
        rates = self.numbers[used] * math.exp(log_scale)
        return scale, _derivatives(rates, np.exp(logs[used] - scale), points, order)


@kernel
def _derivatives(rates: Array, chances: Array, points: Array, order: int) -> Array:
    """Return ``Σ chances · rate^k / k! · exp(rate (a − 1))``, until that is negligible."""
    found = np.zeros((order + 1, len(points)), np.complex128)
    for j in range(len(points)):
        for n in range(len(rates)):
            if (rates[n] * (points[j].real - 1)) < -45 - 10 * order:
                break
            term = chances[n] * np.exp(rates[n] * (points[j] - 1))
            for k in range(order + 1):
                found[k, j] += term
                term *= rates[n] / (k + 1)
    return found
