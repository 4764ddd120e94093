"""``E[(Y − y)₊^k] = k!/(2πi) ∫ E[W^k exp(sR)] s^(−k−1) ds``, where ``R = (Y − y) / W``.

k = −1 gives the density. The contour is a hyperbola through the saddle point, in a sinh variable.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tailforge_kernels._jit import helper, inlined, inner, kernel, portable
from tailforge_kernels._series import norm, reciprocal, scaled
from tailforge_kernels._special import exp, modulus
from tailforge_kernels.quadratic_base import gamma_term, given_w, weighted

from ...._base.types import EPSILON, Array
from ...._numerics.budget import CANCELLING, PAIR, PART, STEERING
from ...._numerics.quantile import Bulk, solve
from ...._numerics.row import Row

FIRST_STEP, MOST_HALVINGS, FARTHEST = 1.45, 8, 80.0  # in u
FINE_STEP, KEPT_NODES = FIRST_STEP / 16, 200  # which hold the nodes of most integrals
NEAR = 0.2  # of its width, how far the saddle point may be from a contour that is reused
ROUGH = 1e-3  # the error of a density whose far end was not followed


class Book(NamedTuple):
    """``Y = c1 W + c2 W² + Σ √W (d + e W) Z + ω W Z²``, and how to begin inverting it."""

    spectrum: Array  # a row (ω, d, e) for each Z
    unit: float  # about the saddle point in the bulk
    bend: float
    c1: float = 0.0
    c2: float = 0.0
    lam: float = 0.0  # W is GIG, or with an infinite χ it is 1
    chi: float = math.inf
    psi: float = math.inf


class Rule(NamedTuple):
    """The last contour, and what no threshold changes at its nodes. A nearby one reuses it."""

    path: Array  # x, the width and the bend
    nodes: Array  # in steps of `FINE_STEP`: s, the results of `given_w`, and 1/s. Zero if unknown
    out: Array  # room for the transform at one node


@helper
def _blank(order: int) -> Rule:
    nodes = np.zeros((KEPT_NODES, 6), np.complex128)
    return Rule(np.zeros(3), nodes, np.empty(order + 2, np.complex128))


@inlined
def _node(book: Book, rule: Rule, u: float) -> tuple[complex, ...]:
    """Return a row of the rule's nodes, whose factor takes in ds/du."""
    k, kept = int(u / FINE_STEP + 0.5), rule.nodes
    is_kept = k < KEPT_NODES and abs(u - k * FINE_STEP) < 1e-9
    if is_kept and kept[k, 0] != 0:
        return kept[k, 0], kept[k, 1], kept[k, 2], kept[k, 3], kept[k, 4], kept[k, 5]
    x, width, bend, grown = rule.path[0], rule.path[1], rule.path[2], math.exp(u) / 2
    cosh, sinh = width * (grown + 0.25 / grown), width * (grown - 0.25 / grown)
    s = complex(x + bend * (cosh - width), sinh)
    over_w, plain, times_w, factor = given_w(s, book.spectrum, book.c1, book.c2)
    factor *= scaled((1.0 if u else 0.5) / math.pi, complex(cosh, -bend * sinh))
    found = s, over_w, plain, times_w, factor, reciprocal(s)
    for j in range(len(found) if is_kept else 0):
        kept[k, j] = found[j]
    return found


@inlined
def _values(
    book: Book, terms: tuple[complex, ...], y: float, level: float, constant: complex, out: Array
) -> tuple[float, float]:
    """Write the transform over ``exp(level)`` for each k, but for the factor from `given_w`.

    Return the log of the first one, where s is real, and the size of its rounding.
    """
    s, over_w, plain, times_w = terms[0], terms[1] - scaled(y, terms[0]), terms[2], terms[3]
    size = norm(plain) + abs(level) + len(book.spectrum)
    if book.chi == math.inf:
        total = over_w + plain + times_w - level
        out[0] = exp(total)
        for k in range(1, len(out)):
            out[k] = out[0]
        return total.real, size + norm(over_w) + 2 * abs(y) * norm(s)
    chi_s, psi_s = book.chi - scaled(2, over_w), book.psi - scaled(2, times_w)
    log, part = weighted(book.lam - 1, chi_s, psi_s, plain - level, constant, out)
    # The terms move the exponent in proportion to the tilted means of W and 1/W.
    reach = norm(out[0]) * (book.chi + norm(over_w) + abs(y) * norm(s))
    reach += (book.psi + norm(times_w)) * norm(out[2]) if psi_s != 0 and len(out) > 2 else 0.0
    reach /= norm(out[1])
    log += 0.0 if s.imag else math.log(modulus(part))
    return log, size + (reach if reach < 1e300 else 0.0)


@inner
def _edge(book: Book, y: float) -> float:
    """Return about where the strip ends, from inside."""
    high, spectrum = 1e250, book.spectrum
    for row in range(len(spectrum)):
        if spectrum[row, 0] > 0:
            high = min(high, 0.5 / spectrum[row, 0])
    if book.chi == math.inf:
        return high
    low, x = 0.0, min(book.unit, high / 2)
    for _ in range(90):
        over_w, _, times_w, _ = given_w(complex(x), spectrum, book.c1, book.c2)
        if book.chi > 2 * (over_w.real - x * y) and book.psi >= 2 * times_w.real:
            low = x
        else:
            high = x
        if low > 0.995 * high or low > 1e20 * book.unit:
            break
        x = high / 16 if not low else min(16 * low, (low + high) / 2)
    return low


@helper
def _saddle(
    book: Book, y: float, edge: float, constant: complex, rule: Rule
) -> tuple[float, float, float]:
    """Return a tilt near the best, the transform's log there, and the width of its peak."""
    out, last = rule.out, rule.path[0] / edge
    share = last if 0 < last < 1 else min(2 * book.unit / edge, 0.5)
    t, heights, logs = math.log(share / (1 - share)), np.empty(3), np.empty(3)
    x, curvature, low, high = 0.0, 0.0, -math.inf, math.inf
    for _ in range(60):
        for j in range(3):
            x = edge / (1 + math.exp(-(t + 0.25 * (1 - 2 * j) * (j < 2))))
            terms = (complex(x), *given_w(complex(x), book.spectrum, book.c1, book.c2))
            logs[j] = _values(book, terms, y, 0.0, constant, out)[0] + math.log(terms[4].real)
            heights[j] = logs[j] - 1.5 * math.log(x) - 0.3 * math.log1p(-x / edge)
        slope, curvature = (
            2 * (heights[0] - heights[1]),
            16 * (heights[0] + heights[1] - 2 * heights[2]),
        )
        step = -slope / max(curvature, abs(slope) / 3 + 1e-300)
        if not abs(slope * step) > 0.2 or (t > 6 and step > 0):
            break
        low, high = (t, high) if step > 0 else (low, t)  # without which Newton's steps may cycle
        is_inside = abs(step) < (high - low) / 2
        t = t + step if is_inside else (low + high) / 2
    room = x * (1 - x / edge)
    return x, logs[2], room * min(1.0, 1.5 / math.sqrt(max(curvature, 1e-3)))


@inner
def _lean(book: Book, y: float, size: float) -> float:
    """Return the side on which the integrand dies out: whether y is above the form's vertex.

    In a normal form, a curvature that is too slight to be felt at this `size` of s does not count.
    """
    for row in range(len(book.spectrum)):
        omega, d = book.spectrum[row, 0], book.spectrum[row, 1]
        is_felt = omega != 0 and (book.chi < math.inf or 200 * abs(omega) * size > 1)
        y += d * d / (4 * omega) if is_felt else -omega
    return math.copysign(1.0, y)


@inner
def _log_normaliser(book: Book, out: Array) -> float:
    """Return the log of W's normalising constant, in the kernels' convention."""
    lam, chi, psi = book.lam, book.chi, book.psi
    if chi == math.inf:
        return 0.0
    if chi == 0:
        return math.lgamma(lam) + (lam - 1) * math.log(2.0) - lam * math.log(psi)
    log, factor = weighted(lam, complex(chi), complex(psi), 0j, gamma_term(lam), out[:1])
    return log + math.log(factor.real)


@helper
def _integrals(book: Book, rule: Rule, y: float, rtol: float, wanted: int) -> tuple[float, Array]:
    """Return a log scale, and under it the integrals for k from −1, and their relative errors.

    The integrals from `wanted` on are refined to `rtol`.
    """
    out, order, found = rule.out, len(rule.out) - 2, np.zeros((2, len(rule.out)))
    found[1] = math.inf
    edge, constant = _edge(book, y), gamma_term(book.lam - 1)
    if not edge > 0:
        return 0.0, found
    x, level, width = _saddle(book, y, edge, constant, rule)
    bend = book.bend * _lean(book, y, x + width)
    is_near = abs(x - rule.path[0]) < NEAR * width and abs(width - rule.path[1]) < NEAR * width
    if not is_near or bend != rule.path[2]:
        rule.path[0], rule.path[1], rule.path[2], rule.nodes[:, 0] = x, width, bend, 0
    sums, noises, changes = np.zeros(order + 2), np.zeros(order + 2), np.full(order + 2, math.inf)
    step, reach, first = FIRST_STEP, FARTHEST, 0.0
    for halving in range(MOST_HALVINGS + 1):
        u, quiet = step * (halving > 0), 0
        while u <= reach:
            node = _node(book, rule, u)
            size = _values(book, node, y, level, constant, out)[1]
            is_small, weight, over = True, node[4], node[5]
            for k in range(order + 2):
                term = out[k] * weight
                sums[k] += term.real
                noises[k] += (norm(term) * (size + 8)) ** 2
                is_small &= k < wanted or not norm(term) > rtol / CANCELLING * abs(sums[k])
                weight *= over
            first = first or sums[-1]
            quiet = quiet + 1 if is_small else 0
            if quiet == 2:
                reach = u - step * (halving > 0)
            u += step * (1 + (halving > 0))
        is_done = halving > 1
        for k in range(order + 2):
            change, noise = abs(step * sums[k] - found[0, k]), EPSILON * step * math.sqrt(noises[k])
            found[0, k] = step * sums[k]
            left_out = abs(found[0, k]) * (rtol / STEERING if reach < FARTHEST else 1.0)
            # A faint part may converge slowly, so the last gain is not trusted to grow.
            found[1, k] = change * min(1.0, 6 * change / (changes[k] + 1e-300)) + noise + left_out
            is_done &= k < wanted or not found[1, k] > max(
                rtol * abs(found[0, k]), 3 * noise + left_out
            )
            changes[k] = change
        if is_done or not abs(sums[-1]) < 1e8 * abs(first) or (reach == FARTHEST and halving > 1):
            break
        step /= 2
    normaliser = _log_normaliser(book, out)
    rounding = EPSILON * (abs(level) + abs(normaliser))
    for k in range(order + 2):
        error = found[1, k] / found[0, k] + rounding if found[0, k] > 0 else math.inf
        found[0, k], found[1, k] = (
            found[0, k] * math.gamma(max(k, 1)),
            error if error >= 0 else math.inf,
        )
    return level - normaliser, found


@kernel
def excess_moments(
    fields: tuple[Any, ...], y: float, order: int, rtol: float, wanted: int
) -> tuple[float, Array]:
    """Return those integrals for a `Book`, up to an order."""
    return _integrals(Book(*fields), _blank(order), y, rtol, wanted)


@portable
def as_row(level: float, found: Array, for_density: bool) -> Row:
    """Restate the integrals up to the first order, or up to the probability if that diverges."""
    f, p, error, f_error = found[0, 0], found[0, 1], found[1, 1], found[1, 0]
    log_p = min(level + math.log(p), 0.0) if p > 0 else -math.inf
    log_f = level + math.log(f) if f > 0 else -math.inf
    has_mean = found.shape[1] > 2 and p > 0
    excess, slack = (found[0, 2] / p, found[1, 2] + error) if has_mean else (math.inf, 0.0)
    f_error = f_error if for_density else max(f_error, ROUGH)
    return Row(log_p, log_f, math.nan, excess, error, f_error, slack, None)


@portable
def _row(subject: tuple[Book, Rule], y: float, rtol: float) -> Row:
    level, found = _integrals(*subject, y, rtol / PART / PAIR, 1)
    return as_row(level, found, False)


@kernel
def rows(fields: tuple[Any, ...], y: Array, rtol: float) -> Array:
    """Return the numbers of a `Row` for each threshold of a `Book` with a mean, at one attempt."""
    table, subject = np.empty((7, len(y))), (Book(*fields), _blank(1))
    for j in range(len(y)):
        for k, number in enumerate(_row(subject, y[j], rtol)[:-1]):
            table[k, j] = number
    return table


@kernel
def search(
    fields: tuple[Any, ...], bulk: tuple[float, ...], target: float, rtol: float
) -> tuple[int, float, tuple[float, ...], float, float]:
    """Return the fields of its `Quantile` in the same way, with the numbers of the `Row`."""
    status, y, row, miss, error = solve(_row, (Book(*fields), _blank(1)), Bulk(*bulk), target, rtol)
    return status, y, row[:-1], miss, error
