"""The profile of a scipy law, from its density or its probabilities.

Those keep their digits in the tails, where many of scipy's survival functions do not.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tailforge_kernels._jit import kernel

from ..._base.distributions import Functions
from ..._base.errors import InputError
from ..._base.types import EPSILON, Array
from ..._numerics import chebyshev, panels
from ..._numerics.chebyshev import WEIGHTS, misfit_of
from .profile import End, Profile

RATIO = 2.5  # of a panel's ends, seen from the centre: a power is then a polynomial to 1e-14
LADDER = RATIO ** np.arange(-2.0, 101)  # out to 1e40 widths
FALL, DEEP_FALL = 4.0, 7.0  # the most by which the log-density changes on a panel, and far out
DEEP = 60.0  # how far the log-density has fallen where a tail is far out
LEAST = 1e-300  # density that counts
GOAL = 1e-14  # for a panel's error, against the tail beyond it
NOISE = 1e-7  # a smaller error that has stopped falling is the density's own
MOST_PARTS = math.ceil(-2 * math.log(LEAST) / FALL)  # of a panel that spans all densities
MOST_PANELS, MOST_ATOMS, FIRST_ATOMS = 6000, 2**22, 2**17
MARKS = np.array([1e-3, 0.1, 0.5, 0.9, 0.999])
NOTHING = np.empty(0)
_INWARDS = np.array([0.0, -8, -16])  # the rungs from a last edge at which its tail is measured


def profile_of(law: Functions, low: float = -math.inf, high: float = math.inf) -> Profile:
    """Tabulate a law, given that it lies from `low` to `high`."""
    start, end = max(low - law.origin, law.support[0]), min(high - law.origin, law.support[1])
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        found = (_discrete if law.is_discrete else _continuous)(law, start, end)
    if found is None:
        raise InputError(f"{law.name} has no probability from {low:g} to {high:g}")
    return found


def _between(law: Functions, edges: Array, median: float) -> Array:
    """Return scipy's own probabilities of some (start, end), each from the nearer tail."""
    below, above = np.diff(law.cdf(edges))[:, 0], -np.diff(law.sf(edges))[:, 0]
    return np.where(edges[:, 0] >= median, above, below)


def _marks(law: Functions, start: float, end: float) -> Array:
    """Return some quantiles of the law on a range."""
    if (start, end) == law.support:
        return law.ppf(MARKS)
    ends = np.array([start, end])
    function, inverse = (law.sf, law.isf) if law.sf(ends)[0] < 0.5 else (law.cdf, law.ppf)
    first, last = function(ends)
    found = inverse(first + MARKS * (last - first))
    return np.clip(np.where(np.isfinite(found), found, max(start, min(end, 0.0))), start, end)


def _edges(law: Functions, start: float, end: float, marks: Array) -> Array:
    """Return edges that are graded away from the centre, and towards each end of the support."""
    centre = marks[2]
    unit = next(filter(None, [marks[3] - marks[1], marks[4] - marks[0], abs(centre), law.scale]))
    unit = max(unit, 1e-6 * min(marks[4] - marks[0], law.scale))
    parts = [marks, centre + unit * LADDER, centre - unit * LADDER, law.kinks]
    for limit, inwards in (start, 1), (end, -1):
        if math.isfinite(limit):
            gaps = max(abs(centre - limit), unit) / LADDER[3:]
            parts.append(limit + inwards * gaps[gaps > 1e3 * EPSILON * abs(limit)])
    edges = panels.distinct(np.concatenate(parts))
    edges = edges[(start + LEAST < edges) & (edges < end - LEAST)]
    logs = np.log(np.minimum(np.fmax(law.pdf(edges), LEAST), 1 / LEAST))
    if not len(used := (logs > math.log(LEAST)).nonzero()[0]):
        return NOTHING
    kept = slice(max(used[0] - 1, 0), used[-1] + 2)
    return _divided(edges[kept], logs[kept], logs.max() - DEEP)


@kernel
def _divided(edges: Array, logs: Array, deep: float) -> Array:
    """Split each panel evenly, so that the log-density changes by little on each part."""
    found, count = np.empty(len(edges) * MOST_PARTS), 1
    found[0] = edges[0]
    for k in range(1, len(edges)):
        fall = DEEP_FALL if max(logs[k - 1], logs[k]) < deep else FALL
        parts = max(math.ceil(abs(logs[k] - logs[k - 1]) / fall), 1)
        for part in range(1, parts + 1):
            edge = (edges[k] - edges[k - 1]) / parts * part + edges[k - 1]
            found[count] = edge if part < parts else edges[k]
            count += found[count] > found[count - 1]
    return found[:count]


def refined(pdf: Callable[[Array], Array], edges: Array) -> tuple[Array, Array]:
    """Return panels, and on each the density at its nodes, its mass, and the error of that."""

    def evaluate(spans: Array) -> Array:
        return _assessed(spans, np.asarray(pdf(chebyshev.inner_nodes(spans)), float))

    def too_rough(found: panels.Refined) -> Array:
        order = found.panels[:, 0].argsort(kind="stable")  # which merges sorted runs
        rough = _too_rough(order, found.table[-3:])
        return rough & (found.evaluated < MOST_PANELS)

    return panels.refine(panels.between(edges), evaluate, too_rough).in_order()


@kernel
def _assessed(spans: Array, values: Array) -> Array:
    """Return a column for each panel: its values, its mass, its error, and if that is final."""
    table, own = np.empty((values.shape[1] + 3, len(spans))), np.empty(values.shape[1])
    for k in range(len(spans)):
        start, end, top, mass = spans[k, 0], spans[k, 1], 0.0, 0.0
        for j in range(len(own)):
            table[j, k] = own[j] = values[k, j] if values[k, j] < math.inf else 0.0
            top, mass = max(top, own[j]), mass + own[j] * WEIGHTS[j]
        error, has_stalled = misfit_of(own)
        is_done = (has_stalled and error < NOISE * top) or error < 4 * EPSILON * top or top < LEAST
        jitter = EPSILON * max(abs(start), abs(end)) / (end - start)  # of the nodes, in widths
        is_done |= jitter > 1e-3 or (has_stalled and error < jitter * top)
        table[-3, k], table[-2, k] = mass * (end - start) / 2, error * (end - start)
        table[-1, k] = is_done
    return table


@kernel
def _too_rough(order: Array, table: Array) -> Array:
    """Hold each panel's error to the smaller of the two tails that it belongs to."""
    masses, errors, is_done, count = table[0], table[1], table[2], len(order)
    tails, below, above, rough = np.empty(count), 0.0, 0.0, np.empty(count, np.bool_)
    for k in order:
        tails[k] = below = below + masses[k]
    for k in order[::-1]:
        above += masses[k]
        tail = min(tails[k], above)
        rough[k] = errors[k] > (GOAL + 8 * EPSILON * math.log(tail / below) ** 2) * tail
        rough[k] &= not is_done[k]
    return rough


def power_tail(pdf: Callable[[Array], Array], centre: float, edge: float) -> End:
    """Continue a density as the power by which it falls. A tail index is one that has settled."""
    reach = edge - centre
    *values, inside = pdf(np.append(centre + reach * RATIO**_INWARDS, edge - reach / 100))
    if not values[0] > 0:
        return End()
    power, earlier = (
        (np.log(values[1:]) - np.log(values[:-1])) / (8 * math.log(RATIO)) - 1
    ).tolist()
    if not abs(power - earlier) < 0.01 * power:  # it falls ever faster
        power = float(np.log(inside / values[0]) / -math.log(0.99) - 1)
        return End(abs(reach) * values[0] / power, power, power) if power > 0 else End()
    doubt = abs(power - earlier)
    power = round(power, 11) if abs(round(power, 11) - power) < 1e-13 + doubt < 1e-11 else power
    return End(abs(reach) * values[0] / power, power, doubt * (doubt > 1e-13), round(power, 11))


def _continuous(law: Functions, start: float, end: float) -> Profile | None:
    if (
        not start < end
        or len(edges := _edges(law, start, end, marks := _marks(law, start, end))) < 2
    ):
        return None
    spans, table = refined(law.pdf, edges)
    kept = (table[:-3].min(axis=0) > LEAST).nonzero()[0]
    if not len(kept):
        return None
    used = slice(
        max(kept[0] - 1, 0) if start > -math.inf else kept[0], kept[-1] + 1 + (end < math.inf)
    )
    spans, (masses, errors) = spans[used], table[-3:-1, used]
    series, centre = table[:-3, used].T @ chebyshev.TO_SERIES.T, float(marks[2])
    # Next to an end of the support there is a last sliver, which gets an even density.
    outermost = table[:-3, used][[0, -1], [0, -1]]
    for k, limit in (0, start), (-1, end):
        if math.isfinite(limit) and outermost[k] > LEAST and (gap := abs(limit - spans[k, k])):
            place, sliver = k and len(spans), sorted([limit, spans[k, k]])
            height = float(law.pdf(np.array([sum(sliver) / 2]))[0])
            if LEAST < height < math.inf:
                spans, series = np.insert(spans, place, sliver, 0), np.insert(series, place, 0.0, 0)
                masses, errors = (np.insert(each, place, height * gap) for each in (masses, errors))
                series[k, 0] = height
    # Where the density is singular, its panels are too narrow to matter but for their masses.
    widths, whole = spans[:, 1] - spans[:, 0], masses.sum()
    is_narrow = (errors > 1e-16 * whole) & (widths < 1e-4 * (marks[4] - marks[0] + law.scale))
    if (is_narrow := is_narrow & (errors > 1e-12 * masses) & (masses > 0)).any():
        ratios = _between(law, spans[is_narrow], centre) / masses[is_narrow]
        series[is_narrow], masses[is_narrow] = (
            series[is_narrow] * ratios[:, None],
            masses[is_narrow] * ratios,
        )
    edges = np.append(spans[:, 0], spans[-1, 1])
    ends = [
        End() if math.isfinite(limit) else power_tail(law.pdf, centre, float(edges[k]))
        for k, limit in ((0, start), (-1, end))
    ]
    whole = float(masses.sum(dtype=np.longdouble)) + sum(each.mass for each in ends)
    expected = (
        1.0
        if (start, end) == law.support
        else _between(law, np.array([[start, end]]), float(law.ppf(MARKS)[2]))[0]
    )
    missing = max(abs(whole - expected) - 4 * EPSILON, 0.0) / whole
    if not missing < 1e-4:
        raise InputError(f"the density of {law.name} integrates to {whole:.6g}, not {expected:.6g}")
    lower, upper = (each._replace(mass=each.mass / whole) for each in ends)
    return Profile(
        edges,
        series / whole,
        NOTHING,
        NOTHING,
        (start, end),
        centre,
        law.origin,
        (lower, upper),
        missing + errors[~is_narrow].sum() / whole / chebyshev.DEGREE,
        float(errors[is_narrow] @ widths[is_narrow]) / whole,
        tuple(law.kinks),
    )


def _discrete(law: Functions, start: float, end: float) -> Profile | None:
    if len(law.points):
        points = law.points[(start <= law.points) & (law.points <= end)]
        return _listed(law, points, law.pdf(points), (start, end))
    start, end = float(np.ceil(start)), float(np.floor(end))
    if start > end:
        return None
    centre = float(np.clip(law.ppf(np.array([0.5]))[0], start, end))
    reaches = np.ceil(2.0 ** (np.arange(89) / 4))
    parts, ends = [], []
    for sign, limit in (-1, start), (1, end):
        is_live = (law.pdf(centre + sign * reaches) > LEAST) & (reaches <= abs(limit - centre))
        last = np.flatnonzero(np.append(True, is_live))[-1]
        far = (
            End()
            if last < len(reaches)
            else power_tail(lambda x: law.pdf(np.round(x)), centre, centre + sign * 1e30)
        )
        reach = FIRST_ATOMS if far.tail_index < math.inf else reaches[min(last, len(reaches) - 1)]
        reach = min(reach, abs(limit - centre))
        points = centre + sign * np.arange(sign < 0, reach + 1)
        parts.append((points, law.pdf(points)))
        if last == len(reaches) and reach < abs(limit - centre):
            parts.append(_far_points(law, centre, sign * (reach + 0.5), abs(limit - centre) + 0.5))
        ends.append(far._replace(mass=0.0) if math.isinf(limit) else End())
    points, chances = np.hstack(parts)
    if (found := _listed(law, points, chances, (start, end))) is None:
        return None
    is_far = np.abs(points - centre) > (
        FIRST_ATOMS if min(e.tail_index for e in ends) < math.inf else MOST_ATOMS
    )
    # A Gauss point was rounded to a whole number, which moves it by a half at most.
    blur = float(chances[is_far].sum() / chances.sum() / 2)
    return replace(found, support=(start, end), ends=(ends[0], ends[1]), blur=blur)


def _far_points(law: Functions, centre: float, first: float, last: float) -> tuple[Array, Array]:
    """Stand in for the far atoms of a heavy tail, by Gauss points in the log of the distance."""
    spans = panels.between(np.linspace(math.log(abs(first)), math.log(min(last, 1e150)), 80))
    distances = np.exp(panels.nodes(spans))
    points = centre + math.copysign(1, first) * np.round(distances)
    chances = np.nan_to_num(law.pdf(points)) * distances * panels.WEIGHTS * np.diff(spans) / 2
    return points.ravel(), chances.ravel()


def _listed(
    law: Functions, points: Array, chances: Array, support: tuple[float, float]
) -> Profile | None:
    if not (used := chances > LEAST).any():
        return None
    error = abs(math.fsum(chances) - 1) if support == law.support else 0.0
    return replace(Profile.of_atoms(points[used], chances[used]), origin=law.origin, error=error)
