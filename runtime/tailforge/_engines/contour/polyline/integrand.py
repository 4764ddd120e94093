"""The integrands of the inversion, on the straight legs of a contour.

``E[Z; Y > y] = Im ∫ exp(K(z) − zy) E_z[Z] dz / (πz)``, from the real axis upwards. With no z below,
the integral is ``f(y) E[Z | Y = y]``, and with z above, minus the derivative of that in y.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from tailforge_kernels._jit import kernel
from tailforge_kernels._series import reciprocal
from tailforge_kernels._special import exp, expm1

from ...._base.caching import cached_property
from ...._base.types import EPSILON, Array
from ...._model.cgf import CENTRED, Cgf, Directions
from ...._numerics import panels
from ...._numerics.kernels.cumulants import moment_of
from ...._numerics.panels import Values
from ..rule import TAIL

MOST_KEPT = 2000  # panels
USUAL = (
    1e3 * EPSILON
)  # the most rounding, against a value's size, that its real part may hold alone
# The rows of `Product.tilts`: K, perhaps less ``z·centre``, and a tilted moment, with their errors.
EXPONENT, ERROR, MOMENT, MOMENT_ERROR = range(4)


class Leg(NamedTuple):
    """``z = origin + step (e^t − lag)``. With no lag, the origin is at t = −∞."""

    origin: complex
    step: complex
    lag: float = 1.0

    def at(self, t: Array) -> Array:
        """Return the points."""
        return np.asarray(self.origin + self.step * (np.expm1(t) if self.lag else np.exp(t)))


class Product:
    """Z, a product of powers of ``total − its location + offset``. It remembers its nodes."""

    def __init__(self, cgf: Cgf, directions: Directions, offsets: Array) -> None:
        self.cgf, self.directions, self.offsets = cgf, directions, offsets
        self.centre = cgf.place(cgf.weights).centre
        self._centres = np.array([cgf.place(row).centre for row in directions.weights])
        escapes = cgf.escapes(directions.weights, directions.grid.indices[-1].tolist())
        self.escapes = [*escapes, *cgf.escapes(directions.weights[:0], [])]
        # Near zero, the imaginary part of the transform vanishes like this power of z.
        self.decay = min([1.0, *(each.room for each in self.escapes)])
        self._kept: dict[tuple[Leg, float, float], Array] = {}
        self.shift_range = cache(partial(cgf.shift_range, directions=directions))
        self.near_zero = cache(lambda *points: self.tilts(np.array(points)))

    @cached_property
    def at_zero(self) -> float:
        """Roughly the mean of Z."""
        return float(self.tilts(np.array([1e-40j / self.cgf.facts.spread]))[MOMENT, 0].real)

    def tilts(self, z: Array) -> Array:
        """Return the cgf and the tilted mean of Z at some points."""
        found, near = np.empty((4, len(z)), complex), self.cgf.is_central(z)
        for places, centred in (near, True), (~near, False):
            if places.any():
                series = self.cgf.series(z[places], self.directions, centred)
                moment = moment_of(
                    series, self.directions.grid, self.offsets + centred * self._centres
                )
                found[:, places] = series.value[0], EPSILON * series.error[0], *moment
        return found

    def on(self, leg: Leg, spans: Array) -> Array:
        """Return the tilts at the nodes of some panels."""
        keys = [(leg, low, high) for low, high in spans.tolist()]
        kept = self._kept = self._kept if len(self._kept) < MOST_KEPT else {}
        if missing := [k for k, key in enumerate(keys) if key not in kept]:
            found = self.tilts(leg.at(panels.nodes(spans[missing])).ravel())
            kept.update(
                zip((keys[k] for k in missing), found.reshape(4, len(missing), -1).swapaxes(0, 1))
            )
        return np.stack([kept[key] for key in keys], axis=1)


class Integrand(NamedTuple):
    """Rows: the mass at the power `power` of z, Z's moment there, the density, and its slope.

    All are divided by ``exp(peak)``, which is the integrand's size at the tilt x.
    """

    y: float
    power: int
    x: float
    peak: float
    gap: float  # from the centre to y
    spread: float
    decay: float

    def whole(
        self, product: Product, leg: Leg, baseline: float | None = None
    ) -> Callable[[Array], Values]:
        """Return the integrand on a leg. With a `baseline` for Z, a point mass is taken out.

        That lies at the centre, below y, so it adds nothing on a contour that turns to the right.
        """

        def on_panels(spans: Array) -> Values:
            t = panels.nodes(spans)
            return self.at(leg.at(t), leg.step * np.exp(t), product.on(leg, spans), baseline)

        return on_panels

    def at(self, z: Array, slope: Array, tilts: Array, baseline: float | None) -> Values:
        """Return the integrand at some points, given dz/dt and the rows of `Product.tilts`."""
        given = z.ravel(), slope.ravel(), tilts.reshape(len(tilts), -1)
        found = _rows(self[:], *given, baseline is not None, baseline or 0.0)
        return Values(*found.reshape(2, -1, *z.shape))


@kernel
def _rows(
    fields: tuple[Any, ...], z: Array, slope: Array, tilts: Array, is_cut: bool, baseline: float
) -> Array:
    """Return each row's value at each node, and then its rounding."""
    own, found = Integrand(*fields), np.empty((2, 4, len(z)))
    for k in range(len(z)):
        is_central = abs(z[k]) * own.spread <= CENTRED
        exponent, decline = (
            tilts[EXPONENT, k],
            -z[k] * (own.gap if is_central else own.y) - own.peak,
        )
        mass = exp(exponent + decline)
        size, moment, moment_error, doubt = abs(mass), 0j, 0.0, 0.0
        if size != 0:
            moment, moment_error = tilts[MOMENT, k], tilts[MOMENT_ERROR, k].real
            doubt = size * (tilts[ERROR, k].real + EPSILON * abs(exponent))
        weighted = mass * moment
        if is_cut:
            point = exp(-z[k] * own.gap - own.peak)
            mass = point * expm1(exponent) if is_central and abs(exponent) < 1 else mass - point
            weighted = mass * moment + point * (moment - baseline)
        turning = EPSILON * (2 + abs(decline))
        noise = doubt + turning * abs(mass)
        moment_noise = doubt * abs(moment) + size * moment_error + turning * abs(weighted)
        if not own.x:  # near zero only the imaginary part counts, and it keeps its own digits
            kept = 1 - min(abs(z[k]) * max(own.spread, abs(own.gap)), 1.0) ** own.decay
            usual = USUAL * size * (abs(moment) + moment_error / EPSILON)
            noise -= kept * min(noise, USUAL * size, USUAL * abs(mass) + doubt)
            moment_noise -= kept * min(moment_noise, usual, USUAL * abs(weighted) + doubt)
        plain = slope[k] / math.pi
        weight = plain * (reciprocal(z[k]) if own.power == TAIL else z[k] if own.power else 1 + 0j)
        for row, factor in enumerate((weight, weight, plain, plain * z[k])):
            found[0, row, k] = (factor * (weighted if row == 1 else mass)).imag
            found[1, row, k] = abs(factor) * (moment_noise if row == 1 else noise)
    return found
