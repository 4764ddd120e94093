"""The transform of a sum of amounts that are each paid or not, on one level of a grid.

``log(1 + r s) = r s − (r s)²/2 + …`` turns the product over all amounts into one FFT (De Pril). An
amount that is more likely paid than not has the same series in 1/(r s). Those with nearly even
odds are multiplied out, but only at the few frequencies that they leave alive.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft

from tailforge_kernels._jit import inner, kernel

from ..._base.types import Array
from ..._numerics.kernels.store import MAX_ORDER

EVEN = 0.7  # the size of the log-odds below which the series is too slow
LAST_TERM = 1e-16
MOST_TERMS = 1024  # which no series needs, at the highest order
DEAD = -40.0  # the log of a frequency that adds nothing


def _cumulants() -> Array:
    """Return the coefficients of a Bernoulli law's cumulants, as polynomials in its mean."""
    found, variance = [Polynomial([0.0]), Polynomial([0.0, 1.0])], Polynomial([0.0, 1.0, -1.0])
    while len(found) <= MAX_ORDER:
        found.append(variance * found[-1].deriv())
    return np.array([np.pad(each.coef, (0, MAX_ORDER + 1 - len(each.coef))) for each in found])


CUMULANTS = _cumulants()


class Level(NamedTuple):
    """Amounts on one level. Row 0 counts the equal ones, and the others sum their directions."""

    places: Array
    rows: Array
    degrees: Array  # of each row in ν
    tilt: float
    roots: Array  # of unity, one for each cell

    def _given(self, logits: Array) -> tuple[Array, Array, Array]:
        """Return the tilted log-odds, the amounts that have nearly even ones, and the rest."""
        odds = logits + self.tilt * self.places
        is_even = np.abs(odds) < EVEN
        return odds, np.flatnonzero(is_even), np.flatnonzero(~is_even)

    def transform(self, logits: Array, log_rests: Array) -> tuple[Array, Array, Array]:
        """Return the live frequencies, and there a factor and the series of the rest's log."""
        odds, even, others = self._given(logits)
        masses, shift, constants = _series(self[:4], len(self.roots), odds, others, even)
        spectra, is_flipped = fft.rfft(masses), odds >= EVEN
        bound = spectra[0].real + spectra[-1].real
        live = np.flatnonzero(bound - bound[0] > DEAD)
        logs = spectra[:-1, live] + constants[:, None]
        logs[0] += self.rows[0] @ (log_rests + logits * is_flipped)
        factors = _multiplied(self, odds, even, live, logs, CUMULANTS)
        cell, share = divmod(shift, 1.0)
        factors *= self.roots[live * int(cell) % len(self.roots)]
        factors *= 1 - share + share * math.exp(self.tilt) * self.roots[live]
        logs[0] += self.tilt * cell
        return live, factors, logs

    def chances(self, logits: Array, live: Array, weighed: Array) -> Array:
        """Return ``P(paid, event)`` for each amount, from the transform times the event's own."""
        (odds, even, others), cells = self._given(logits), len(self.roots)
        whole = np.zeros(cells // 2 + 1, complex)
        whole[live] = weighed.conj()
        found = _gathered(self[:4], odds, others, fft.irfft(whole))
        doubled = np.where((live > 0) & (2 * live < cells), 2.0, 1.0) / cells
        found[even] = _divided(self, odds, even, live, weighed * doubled)
        return found


@inner
def _shared(place: float, tilt: float, cells: int) -> tuple[int, int, float, float]:
    """Return the two cells of a place, and the shares that keep its mean under the tilt."""
    below = math.floor(place)
    cell, share = below % cells, place - below
    if not share:
        return cell, cell, 1.0, 0.0
    factor = math.exp(-tilt * share)
    return cell, (cell + 1) % cells, (1 - share) * factor, share * math.exp(tilt) * factor


@inner
def _raised(power: Array, width: int, stays: float, moves: float) -> int:
    """Multiply a power of an amount's two shares by them once more, and return its new width."""
    if moves:
        power[width] = 0.0
        for j in range(width, 0, -1):
            power[j] = power[j] * stays + power[j - 1] * moves
        power[0] *= stays
    return width + (moves > 0)


@kernel
def _series(
    level: tuple[Array, Array, Array, float], cells: int, odds: Array, others: Array, even: Array
) -> tuple[Array, float, Array]:
    """Return the series' masses, with a last row that bounds the rest; a shift; and constants."""
    places, rows, degrees, tilt = level
    masses, shift, constants = np.zeros((len(rows) + 1, cells)), 0.0, np.zeros(len(rows))
    power = np.empty(MOST_TERMS)
    for i in others:
        sign, ratio = 1 if odds[i] < 0 else -1, math.exp(-abs(odds[i]))
        if sign < 0:
            shift += rows[0, i] * places[i]
            for row in range(len(rows)):
                constants[row] += rows[row, i] * (degrees[row] == 1)
        left, _, stays, moves = _shared(sign * places[i], tilt, cells)
        term, m, width, first, power[0] = ratio, 1, 1, left, 1.0
        while abs(term) * float(m) ** degrees[-1] > LAST_TERM * min(ratio * 1e3, 1.0):
            width = _raised(power, width, stays, moves)
            for row in range(len(rows)):
                mass = term / m * rows[row, i] * (float(sign * m) ** degrees[row] if row else 1.0)
                for j in range(first, first + width):
                    masses[row, j if j < cells else j % cells] += mass * power[j - first]
            term, m, first = -term * ratio, m + 1, first + left - cells * (first + left >= cells)
    for i in even:
        left, right, stays, moves = _shared(places[i], 0.0, cells)
        variance = rows[0, i] / (2 + 2 * math.cosh(odds[i]))
        masses[-1, left] += variance * stays
        masses[-1, right] += variance * moves
    return masses, shift, constants


@inner
def _paid(level: Level, i: int, odds: float, live: Array, found: Array) -> None:
    """Fill in the odds times an amount's transform."""
    cells, roots = len(level.roots), level.roots
    left, _, stays, moves = _shared(level.places[i], level.tilt, cells)
    stays, moves = stays * math.exp(odds), moves * math.exp(odds)
    for k in range(len(live)):
        found[k] = roots[live[k] * left % cells] * (stays + moves * roots[live[k]])


@kernel
def _multiplied(
    level: Level, odds: Array, even: Array, live: Array, logs: Array, cumulants: Array
) -> Array:
    """Return the product over some amounts, whose scale and cumulants are added to `logs`."""
    factors, paid, scale = (
        np.ones(len(live), np.complex128),
        np.empty(len(live), np.complex128),
        0.0,
    )
    for i in even:
        _paid(level, i, odds[i], live, paid)
        count, norm = int(level.rows[0, i]), 1 / (1 + math.exp(odds[i]))
        scale -= count * math.log(norm)
        for k in range(len(live)):
            factor = (1 + paid[k]) * norm
            factors[k] *= factor if count == 1 else factor**count
            for row in range(1, len(logs)):
                mean, total = paid[k] / (1 + paid[k] + 1e-20), 0j
                for power in range(level.degrees[row], -1, -1):
                    total = total * mean + cumulants[level.degrees[row], power]
                logs[row, k] += level.rows[row, i] * total
    logs[0] += scale
    return factors


@kernel
def _gathered(
    level: tuple[Array, Array, Array, float], odds: Array, others: Array, response: Array
) -> Array:
    """Sum the series of ``r s / (1 + r s)`` against the event's chance after each shift."""
    places, _, _, tilt = level
    found, power, cells = np.zeros(len(odds)), np.empty(MOST_TERMS), len(response)
    for i in others:
        sign, ratio = 1 if odds[i] < 0 else -1, math.exp(-abs(odds[i]))
        left, _, stays, moves = _shared(sign * places[i], tilt, cells)
        term, total, width, first, power[0] = ratio, 0.0, 1, left, 1.0
        while abs(term) > LAST_TERM * ratio * 1e3:
            width = _raised(power, width, stays, moves)
            for j in range(first, first + width):
                total += term * power[j - first] * response[j if j < cells else j % cells]
            term, first = -term * ratio, first + left - cells * (first + left >= cells)
        found[i] = total if sign > 0 else response[0] - total
    return found


@kernel
def _divided(level: Level, odds: Array, even: Array, live: Array, weighed: Array) -> Array:
    """The same as a sum over frequencies."""
    found, paid = np.zeros(len(even)), np.empty(len(live), np.complex128)
    for j in range(len(even)):
        _paid(level, even[j], odds[even[j]], live, paid)
        for k in range(len(live)):
            whole = 1 + paid[k]
            size = whole.real**2 + whole.imag**2 + 1e-40
            found[j] += (weighed[k] * paid[k] * whole.conjugate()).real / size
    return found
