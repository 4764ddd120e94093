"""The transform of a sum of amounts that are each paid or not, on one level of a grid.

``log(1 + r s) = r s − (r s)²/2 + …`` turns the product over all amounts into one FFT (De Pril). An
amount that is more likely paid than not has the same series in 1/(r s). Those with nearly even
odds are multiplied out, but only at the few frequencies that they leave alive.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft

from tailforge_kernels._jit import inlined, inner, kernel

from ..._base.types import Array
from ..._numerics.kernels.store import MAX_ORDER
from ..._numerics.linalg import serial_product

EVEN = 0.7  # the size of the log-odds below which the series is too slow
LAST_TERM = 1e-16
MOST_TERMS = 1024  # which no series needs, at the highest order
TINY = 1e-20  # keeps a factor that is exactly zero from being divided by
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
    gains: Array  # what the tilt multiplies each amount's odds by
    is_shared: bool = True  # whether an amount is shared between two nodes, or left where it is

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
        logs[0] += serial_product(self.rows[0], log_rests + logits * is_flipped)
        factors = multiplied(self, even, logits[even], live, logs, CUMULANTS)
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
        found[even] = divided(self, even, logits[even], live, (weighed * doubled)[None])[0]
        return found


@inlined
def wrapped(cell: int, cells: int) -> int:
    """Return a cell's place in the period. Most need no division, which is slow."""
    return cell if 0 <= cell < cells else cell % cells


@inlined
def _shared(place: float, tilt: float, cells: int) -> tuple[int, int, float, float]:
    """Return the two cells of a place, and the shares that keep its mean under the tilt."""
    below = math.floor(place)
    cell, share = wrapped(below, cells), place - below
    if not share:
        return cell, cell, 1.0, 0.0
    factor = math.exp(-tilt * share)
    return cell, wrapped(cell + 1, cells), (1 - share) * factor, share * math.exp(tilt) * factor


@inlined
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
def _paid(level: Level, i: int, logit: float, live: Array, found: Array) -> tuple[float, float]:
    """Fill in an amount's transform times its tilted chance. Return the rest, and its log."""
    cells, roots, place = len(level.roots), level.roots, level.places[i]
    left, _, stays, moves = _shared(place, level.tilt, cells)
    odds = logit + level.tilt * place + (math.log(stays + moves) if level.is_shared else 0.0)
    log_rest = -max(odds, 0.0) - math.log1p(math.exp(-abs(odds)))
    chance = math.exp(odds + log_rest)
    if level.is_shared:
        stays, moves = chance * stays / (stays + moves), chance * moves / (stays + moves)
        for k in range(len(live)):
            found[k] = roots[live[k] * left % cells] * (stays + moves * roots[live[k]])
    else:  # the frequencies are the first few, so each half is the one before it, turned
        found[0], turn, done = chance, cmath.rect(1.0, -2 * math.pi * place / cells), 1
        while done < len(live):
            for k in range(min(done, len(live) - done)):
                found[done + k] = found[k] * turn
            turn, done = turn * turn, 2 * done
    return math.exp(log_rest), log_rest


@kernel
def multiplied(
    level: Level, chosen: Array, logits: Array, live: Array, logs: Array, cumulants: Array
) -> Array:
    """Return the product of ``1 + r s`` over some amounts. Its scale and cumulants go to `logs`."""
    factors, paid = np.ones(len(live), np.complex128), np.empty(len(live), np.complex128)
    scale = 0.0
    for j, i in enumerate(chosen):
        (rest, log_rest), count = _paid(level, i, logits[j], live, paid), int(level.rows[0, i])
        scale -= count * log_rest
        if count == 1:
            for k in range(len(live)):
                factors[k] *= rest + paid[k]
        else:
            for k in range(len(live)):
                factors[k] *= (rest + paid[k]) ** count
        for row in range(1, len(logs)):
            for k in range(len(live)):
                mean, total = paid[k] / (rest + paid[k] + TINY), 0j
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
def divided(level: Level, chosen: Array, logits: Array, live: Array, weighed: Array) -> Array:
    """The same as a sum over frequencies, for each row of `weighed`."""
    found, paid = np.zeros((len(weighed), len(chosen))), np.empty(len(live), np.complex128)
    for j, i in enumerate(chosen):
        rest, _ = _paid(level, i, logits[j], live, paid)
        for k in range(len(live)):
            whole = rest + paid[k]
            paid[k] *= whole.conjugate() * (1 / (whole.real**2 + whole.imag**2 + TINY**2))
        for row in range(len(weighed)):
            total = 0.0
            for k in range(len(live)):
                total += weighed[row, k].real * paid[k].real - weighed[row, k].imag * paid[k].imag
            found[row, j] = total
    return found
