"""What the expression says of one loss: its strip, support, atom and lattice."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tailforge_derive.facts import continuation, limits, periods

from ..._base.errors import InputError
from ..._base.types import EPSILON, Array
from ..._model.callbacks import many_atoms
from .ray import NotConvex

if TYPE_CHECKING:
    from .compiled import Compiled

LADDER = 2.0 ** np.arange(-400, 400)


class Origin(NamedTuple):
    """The mean and variance of a loss, and if need be a radius within which K is analytic."""

    mean: float
    variance: float
    radius: float = 0.0


@dataclass(frozen=True)
class Derived:
    """Of ``Y = loss − location``."""

    location: float
    slope: float  # the part of `location` that is not in the drift, but within the steps
    mean: float
    variance: float
    strip: tuple[float, float] = (-math.inf, math.inf)
    support: tuple[float, float] = (0.0, 0.0)
    log_atom: float = 0.0  # of Y = 0, for a law that is not on a lattice
    lattice: periods.Lattice | None = None
    may_bend: bool = False

    def mirrored(self) -> Derived:
        """Return the facts of −Y."""
        negated = {name: -getattr(self, name) for name in ("location", "slope", "mean")}
        (left, right), (low, high) = self.strip, self.support
        return replace(self, **negated, strip=(-right, -left), support=(-high, -low))

    def __str__(self) -> str:
        low, high = (self.location + end + 0.0 for end in self.support)
        atom = "no atom" if self.log_atom == -math.inf else ""
        atom = atom or f"an atom of {math.exp(self.log_atom):.10g} at {self.location + 0.0:.10g}"
        lattice = "no lattice"
        if self.lattice:
            atom = "an atom at each value"
            lattice = (
                f"a lattice of span {self.lattice.span:.10g} through {self.location + 0.0:.10g}"
            )
        strip = "strip ({:.10g}, {:.10g})".format(*self.strip)
        return f"{strip}, support [{low:.10g}, {high:.10g}], {atom}, {lattice}"


@np.errstate(all="ignore")
def at_origin(cgf: Compiled, weights: Array) -> Origin:
    """Differentiate K at 0. If it is singular there as written, Cauchy's formula does that."""
    ray = cgf.ray(weights)
    if not cgf.singular_at_origin:
        tiny = 2.0**-300 / (np.abs(weights).max() or 1.0)
        first, second = ray.slopes(np.array([tiny]))[:2, 0]
        return Origin(float(first / tiny), float(second / tiny / tiny))
    if not weights.any():
        return Origin(0.0, 0.0)
    (right, right_error), (left, left_error) = ray.exponent(LADDER), ray.exponent(-LADDER)
    even = (right + left).real
    # Between rungs, a variance shows as a fourfold rise.
    shows = (np.abs(even[1:] / even[:-1] - 4) < 0.01) & (even > 1e4 * (right_error + left_error))[
        1:
    ]
    if shows.any():
        x = LADDER[shows.argmax() + 1]
        unit = x / math.sqrt(even[shows.argmax() + 1])
        widest = 0.3 * min(unit, *(_edge(cgf, sign * weights, unit, x) for sign in (1, -1)))
        for radius in widest / 2.0 ** np.arange(6):  # a circle may graze a removable point
            found = ray.taylor(0.0, radius)
            constant, first, second = found.coefficients[:3]
            if found.analytic and abs(constant) <= 64 * found.error:
                return Origin(first / radius, 2 * second / radius**2, radius)
    raise InputError(
        "cgf must satisfy K(0) = 0 and be finite around 0, but it has a singularity there that is "
        "not removable, or another value"
    )


def _edge(cgf: Compiled, direction: Array, unit: float, start: float) -> float:
    try:
        return cgf.ray(direction).edge(unit, start)
    except NotConvex as flaw:
        point = ", ".join(f"{t + 0.0:.6g}" for t in direction * flaw.x)
        raise InputError(
            f"cgf is not that of a law: it is not real and convex at ({point}), though nothing in "
            "it is singular before"
        ) from None


@np.errstate(all="ignore")
def derive(cgf: Compiled, weights: Array) -> Derived:
    """Return the facts of a weighted total."""
    mean, variance, radius = at_origin(cgf, weights)
    drift, direction = math.fsum(weights * cgf.drift), weights.tolist()
    rounding = 16 * EPSILON * float(np.abs(weights) @ cgf.deviations) ** 2
    if not variance >= -rounding:
        raise InputError(f"cgf is not that of a law: it gives this loss the variance {variance:g}")
    if variance <= rounding:
        return Derived(drift + mean, mean, 0.0, 0.0)
    steps, spread = (cgf.program, direction, cgf.constants), math.sqrt(variance)
    lattice = periods.lattice(*steps)
    atom = None if lattice else limits.atom(*steps)
    if (lattice and not lattice.span) or (atom and math.isnan(atom.log_mass)):
        raise many_atoms()
    slope = lattice.offset if lattice else atom.place if atom else 0.0
    edges, ends = [], []
    for sign in -1, 1:
        edges.append(sign * _edge(cgf, sign * weights, 1 / spread, radius / 8))
        ray = [sign * weight for weight in direction]
        end = (
            limits.support_end(cgf.program, ray, cgf.constants)
            if math.isinf(edges[-1])
            else math.inf
        )
        end = sign * end - slope
        ends.append(end if abs(end) > 1e-14 * (spread + abs(slope)) else 0.0)
    return Derived(
        drift + slope,
        slope,
        mean - slope,
        variance,
        (edges[0], edges[1]),
        (ends[0], ends[1]),
        min(atom.log_mass, 0.0) if atom else -math.inf,
        lattice,
        not lattice and continuation.may_bend(*steps),
    )
