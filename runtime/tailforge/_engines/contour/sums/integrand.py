"""The integrands of the inversion, on the straight legs of a contour.

``E[Z; Y > y] = Im ∫ exp(K(z) − zy) E_z[Z] dz / (πz)``, from the real axis upwards. With no z below,
the integral is ``f(y) E[Z | Y = y]``, and with z above, minus the derivative of that in y.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...._base.caching import cached_property
from ...._base.types import EPSILON, Array
from ...._model.summand import Directions, Summand
from ...._numerics import panels
from ...._numerics.kernels import store
from ...._numerics.kernels.cumulants import moment_from_cumulants
from ...._numerics.kernels.series import Series, cumulants
from ...._numerics.panels import Values

TAIL, POINT, SLOPE = -1, 0, 1  # the power of z
CENTRED = 30.0  # up to this |z| spread, the cgf is taken about the mean
MOST_KEPT = 2000  # panels


class Leg(NamedTuple):
    """``z = origin + step (e^t − lag)``. With no lag, the origin is at t = −∞."""

    origin: complex
    step: complex
    lag: float = 1.0

    def at(self, t: Array) -> Array:
        """Return the points."""
        return np.asarray(self.origin + self.step * (np.expm1(t) if self.lag else np.exp(t)))


class Tilts(NamedTuple):
    """At each node: K, perhaps less ``z·centre``, and a tilted moment, with their errors."""

    exponent: Array
    error: Array
    moment: Array
    moment_error: Array


class Product:
    """Z, a product of powers of ``total − its location + offset``. It remembers its nodes."""

    def __init__(self, summand: Summand, directions: Directions, offsets: Array) -> None:
        self.summand, self.directions, self.offsets = summand, directions, offsets
        self.centre = summand.place(summand.weights).centre
        self._centres = np.array([summand.place(row).centre for row in directions.weights])
        escapes = summand.escapes(directions.weights, directions.grid.indices[-1].tolist())
        self.escapes = [*escapes, *summand.escapes(directions.weights[:0], [])]
        # Near zero, the imaginary part of the transform vanishes like this power of z.
        self.decay = min([1.0, *(each.room for each in self.escapes)])
        self._kept: dict[tuple[Leg, float, float], Array] = {}
        self.shift_range = cache(partial(summand.shift_range, directions=directions))

    @cached_property
    def at_zero(self) -> float:
        """Roughly the mean of Z."""
        return float(self.tilts(np.array([1e-40j / self.summand.spread]))[2, 0].real)

    def is_centred(self, z: Array) -> Array:
        """Tell where the exponent is taken about the centre."""
        return np.asarray(np.abs(z) * self.summand.spread <= CENTRED)

    def tilts(self, z: Array) -> Array:
        """Return the fields of `Tilts` as rows."""
        found, near = np.empty((4, len(z)), complex), self.is_centred(z)
        for places, centred in (near, True), (~near, False):
            if places.any():
                series = self.summand.series(z[places], self.directions, centred)
                moment = moment_of(series, self.directions, self.offsets + centred * self._centres)
                found[:, places] = series.value[0], EPSILON * series.error[0], *moment
        return found

    def on(self, leg: Leg, spans: Array) -> Tilts:
        """Return the tilts at the nodes of some panels."""
        keys = [(leg, low, high) for low, high in spans.tolist()]
        kept = self._kept = self._kept if len(self._kept) < MOST_KEPT else {}
        if missing := [k for k, key in enumerate(keys) if key not in kept]:
            found = self.tilts(leg.at(panels.nodes(spans[missing])).ravel())
            kept.update(
                zip((keys[k] for k in missing), found.reshape(4, len(missing), -1).swapaxes(0, 1))
            )
        return Tilts(*np.stack([kept[key] for key in keys], axis=1))


def moment_of(series: Series, directions: Directions, offsets: Array) -> tuple[Array, Array]:
    """Return the mixed moment that a cgf's series describes, and its error."""
    grid = directions.grid
    kernels = store.of_order("cgf", grid.order)
    values, errors = (cumulants(each, grid, kernels.ORDER) for each in series)
    return moment_from_cumulants(kernels, grid, values, offsets, errors)


class Integrand:
    """Rows: the mass at the power `power` of z, Z's moment there, the density, and its slope.

    All are divided by ``exp(peak)``.
    """

    def __init__(self, product: Product, y: float, power: int, x: float, peak: float) -> None:
        self.product, self.y, self.power, self.x, self.peak = product, y, power, x, peak
        self.gap = y - product.centre
        self.scale = max(product.summand.spread, abs(self.gap))

    def _rows(self, z: Array, slope: Array, values: Array, noises: Array) -> Values:
        """Weigh the mass and the moment, given dz/dt."""
        own = 1 / z if self.power == TAIL else z**self.power
        weights, rows = np.array([own, own, np.ones(z.shape), z]) * (slope / math.pi), [0, 1, 0, 0]
        return Values((values[rows] * weights).imag, noises[rows] * np.abs(weights))

    def whole(self, leg: Leg, baseline: complex | None = None) -> Callable[[Array], Values]:
        """Return the integrand on a leg. With a `baseline` for Z, a point mass is taken out.

        That lies at the centre, below y, so it adds nothing on a contour that turns to the right.
        """

        def on_panels(spans: Array) -> Values:
            t = panels.nodes(spans)
            return self.at(leg.at(t), leg.step * np.exp(t), self.product.on(leg, spans), baseline)

        return on_panels

    def at(self, z: Array, slope: Array, tilts: Tilts, baseline: complex | None) -> Values:
        """Return the integrand at some points."""
        exponent, error, moment, moment_error = tilts
        near = self.product.is_centred(z)
        decline = -z * np.where(near, self.gap, self.y) - self.peak
        mass = np.exp(exponent + decline)
        size, turning = np.abs(mass), EPSILON * (2 + np.abs(decline))
        moment, moment_error = (
            np.where(size == 0, 0, moment),
            np.where(size == 0, 0, moment_error.real),
        )
        doubt = np.where(size == 0, 0, size * (error.real + EPSILON * np.abs(exponent)))
        values = np.array([mass, mass * moment])
        if baseline is not None:
            point = np.exp(-z * self.gap - self.peak)
            rest = np.where(near & (np.abs(exponent) < 1), point * np.expm1(exponent), mass - point)
            values = np.array([rest, rest * moment + point * (moment - baseline)])
        noises = np.array([doubt, doubt * np.abs(moment) + size * moment_error]) + turning * np.abs(
            values
        )
        if not self.x:  # near zero only the imaginary part counts, and it keeps its own digits
            usual = (
                1e3
                * EPSILON
                * size
                * np.array([np.ones(z.shape), np.abs(moment) + moment_error / EPSILON])
            )
            usual = np.minimum(np.minimum(noises, usual), 1e3 * EPSILON * np.abs(values) + doubt)
            noises -= usual * (1 - np.minimum(np.abs(z) * self.scale, 1.0) ** self.product.decay)
        return self._rows(z, slope, values, noises)
