"""A quadratic loss in the eigenbasis, and the moments of its excess over a threshold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._base.caching import cached_property
from ...._base.types import EPSILON, Array
from ...._engines.mixing.variable import GigMixing
from ...._numerics import panels
from ...._numerics.budget import INNER, PAIR
from .inversion import excess_moments, log_normaliser, many_excesses

BENDS = 0.4, -0.4, 0.0  # towards the side where the integrand should die out, and else
_NORMAL = np.array([0, math.inf, math.inf, 0, 0])


class Excess(NamedTuple):
    """Over ``exp(level)``: the density, then ``E[(Y − y)₊^k]`` from k = 0. Errors are relative."""

    level: float
    values: Array
    errors: Array

    def worst(self, wanted: int) -> float:
        """Return the largest error from some entry on."""
        return float(max(self.errors[wanted:].tolist()))


def _inverted(
    y: float,
    spectrum: Array,
    scalars: Array,
    unit: float,
    order: int,
    bends: Sequence[float],
    rtol: float,
    wanted: int,
) -> Excess:
    """Try contours until one is good enough."""
    tried = []
    for bend in bends:
        level, (values, errors) = excess_moments(
            y, spectrum, scalars, unit, order, bend, rtol / PAIR, wanted
        )
        tried.append(Excess(level, values, errors))
        if tried[-1].worst(wanted) <= max(rtol, 1e-12):
            return tried[-1]
    return min(tried, key=lambda each: each.worst(wanted))


class Spectral:
    """``Y = c1 W + c2 W² + Σ √W (d + e W) Z + ω W Z²``, with a row (ω, d, e) for each Z."""

    def __init__(self, mixing: GigMixing, spectrum: Array, c1: float, c2: float) -> None:
        self.mixing, self.spectrum, self.c1, self.c2 = mixing, spectrum, c1, c2
        self.scalars = np.array([mixing.lam, mixing.chi, mixing.psi, c1, c2])
        (omega, d, e), w = spectrum.T, mixing.typical
        self.centre = float(w * (c1 + c2 * w + omega.sum()))
        variance = w * ((d + e * w) ** 2).sum() + 2 * w * w * omega @ omega
        self.spread = math.sqrt(variance + (mixing.width * w * (c1 + 2 * c2 * w)) ** 2)
        # Given W, the form is stationary at this polynomial in W.
        curved = spectrum[omega != 0]
        parts = np.array(
            [curved[:, 1] ** 2, 2 * curved[:, 1] * curved[:, 2], curved[:, 2] ** 2]
        ) / (4 * curved[:, 0])
        self.vertex = np.array([0, c1, c2]) - parts.sum(axis=1)
        self.vertex[np.abs(self.vertex) <= 1e-13 * np.abs(parts).sum(axis=1)] = 0
        self._unit, self._bends = w / self.spread, BENDS if mixing.width < 0.2 else (0.0, BENDS[0])
        self.is_capped = (omega <= 0).all() and not spectrum[omega == 0].any()

    def scaled(self, factor: float) -> Spectral:
        """Return a multiple of the loss."""
        return Spectral(self.mixing, self.spectrum * factor, self.c1 * factor, self.c2 * factor)

    @cached_property
    def negative(self) -> Spectral:
        """−Y."""
        other = self.scaled(-1.0)
        other.__dict__["negative"] = self
        return other

    @cached_property
    def mean(self) -> float:
        """The mean of Y: infinite if one tail is too heavy, and NaN if both are."""
        upper, lower, w = self.tail_index <= 1, self.negative.tail_index <= 1, self.mixing
        if upper or lower:
            return math.nan if upper and lower else math.inf if upper else -math.inf
        square = w.mean * GigMixing(w.lam + 1, w.chi, w.psi).mean if self.c2 else 0.0
        return float((self.c1 + self.spectrum[:, 0].sum()) * w.mean + self.c2 * square)

    @cached_property
    def high(self) -> float:
        """The greatest value of Y."""
        k0, k1, k2 = self.vertex.tolist()
        if self.is_capped and self.mixing.chi == math.inf:
            return k0 + k1 + k2
        if not self.is_capped or k2 > 0 or (k2 == 0 and k1 > 0):
            return math.inf
        return k0 - k1 * k1 / (4 * k2) if k1 > 0 else k0

    @cached_property
    def tail_index(self) -> float:
        """The index of the upper tail, from the power of W by which Y can grow."""
        omega, _, e = self.spectrum.T
        if self.c2 or self.high < math.inf:
            return self.mixing.tail_index / 2 if self.c2 > 0 else math.inf
        power = 1.5 if e.any() else 1.0 if (omega > 0).any() or self.c1 > 0 else 0.5
        if power == 0.5 and self.c1 < 0:
            return math.inf
        # Against a negative curvature, a large W helps only if those Z are small.
        return (self.mixing.tail_index + (power == 0.5) * (omega < 0).sum() / 4) / power

    @cached_property
    def _log_normaliser(self) -> float:
        w = self.mixing
        return 0.0 if w.chi == math.inf else log_normaliser(w.lam, w.chi, w.psi)

    def excess(self, y: float, order: int, rtol: float, wanted: int = 1) -> Excess:
        """Integrate once, or failing that once for each W. Entries before `wanted` are rough."""
        best = self._inverted(y, order, rtol, wanted)
        for other in (self._by_complement, self._averaged) if self.mixing.chi < math.inf else ():
            if best.worst(wanted) > max(rtol, 1e-12):
                best = min(best, other(y, order, rtol, wanted), key=lambda each: each.worst(wanted))
        return best

    def excesses(self, y: Array, rtol: float) -> tuple[Array, Array, Array]:
        """Return the fields of `excess` to first order for many thresholds, at one attempt."""
        levels, (values, errors) = many_excesses(
            y, self.spectrum, self.scalars, self._unit, self._bends[0], rtol / PAIR
        )
        return levels - self._log_normaliser, values, errors + EPSILON * abs(self._log_normaliser)

    def _inverted(self, y: float, order: int, rtol: float, wanted: int) -> Excess:
        unit, bends = self._unit, self._bends
        level, values, errors = _inverted(
            y, self.spectrum, self.scalars, unit, order, bends, rtol, wanted
        )
        return Excess(
            level - self._log_normaliser, values, errors + EPSILON * abs(self._log_normaliser)
        )

    @np.errstate(all="ignore")
    def _by_complement(self, y: float, order: int, rtol: float, wanted: int) -> Excess:
        """Where this side has no strip, the other one may."""
        if order > 1:
            return Excess(0.0, np.zeros(order + 2), np.full(order + 2, math.inf))
        level, others, errors = self.negative._inverted(-y, order, 1e-15, wanted)
        others = others * math.exp(min(level, 700))
        wholes = np.array([0, 1, self.mean - y])[: order + 2]
        values = wholes + others * [1, -1, 1][: order + 2]
        errors = (others * errors + 2 * EPSILON * np.abs(wholes)) / values
        return Excess(0.0, values, np.where(errors >= 0, errors, math.inf))

    @np.errstate(all="ignore")
    def _averaged(self, y: float, order: int, rtol: float, wanted: int) -> Excess:
        """Given W the form is normal, and that always has a strip."""
        mixing, powers, (omega, d, e) = self.mixing, np.arange(-1, order + 1), self.spectrum.T

        def logs(t: float) -> tuple[Array, Array]:
            w = mixing.typical * math.exp(t)
            if self.is_capped and y >= self.vertex @ (1, w, w * w):
                return np.full(len(powers), -np.inf), np.zeros(len(powers))
            spectrum = np.column_stack([omega, (d + e * w) / math.sqrt(w), 0 * e])
            own, unit = y / w - self.c1 - self.c2 * w, 1 / np.linalg.norm(spectrum)
            level, values, errors = _inverted(
                own, spectrum, _NORMAL, unit, order, BENDS, max(rtol / INNER, 1e-13), 1
            )
            weight = level + float(mixing.log_density(np.array([t]))[0]) + powers * math.log(w)
            return np.nan_to_num(
                weight + np.log(np.abs(values)), nan=-np.inf, neginf=-np.inf
            ), np.minimum(errors, 1.0)

        grid = np.unique(
            np.clip(np.concatenate([mixing.landmarks(), np.arange(-60, 61, 2.5)]), -60, 60)
        )
        grid = grid[mixing.log_density(grid) > -800]
        heights = np.array([logs(t)[0] for t in grid.tolist()])
        peaks = heights.max(axis=0)
        used = np.flatnonzero((heights > peaks - 38)[:, wanted:].any(axis=1))
        if not len(used):
            return Excess(0.0, np.zeros(len(powers)), np.full(len(powers), math.inf))
        edges = grid[max(used[0] - 1, 0) : used[-1] + 2]

        def integrand(spans: Array) -> panels.Values:
            t = panels.nodes(spans)
            found, errors = (
                np.array([logs(x) for x in t.ravel().tolist()])
                .transpose(1, 2, 0)
                .reshape(2, -1, *t.shape)
            )
            values = np.exp(found - peaks[:, None, None])
            return panels.Values(values, values * errors)

        tolerances = np.where(np.arange(len(powers)) < wanted, np.inf, rtol / INNER)
        values, errors = panels.integrate(
            integrand,
            panels.between(np.union1d(edges[::2], edges[-1:])),
            lambda sums: tolerances * sums,
            120,
        )
        # A power tail goes on beyond the grid as a geometric series.
        rates = (heights[-2] - heights[-1]) / (grid[-1] - grid[-2])
        beyond = np.nan_to_num(
            np.exp(heights[-1] - peaks) / np.where(rates > 0, rates, 0), nan=0, posinf=np.inf
        )
        errors += 1e-9 * beyond + np.exp(heights[0] - peaks) * 10
        return Excess(
            peaks[1],
            (values + beyond) * np.exp(peaks - peaks[1]),
            np.nan_to_num(errors / (values + beyond), nan=np.inf),
        )
