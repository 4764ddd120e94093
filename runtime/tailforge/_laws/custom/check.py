"""Before its first answer, a loss must get its own mass, mean and variance back by inversion."""

from __future__ import annotations

import math

from ..._base.errors import AccuracyError
from ..._engines.contour.periodic import LatticeMargin
from ..._model.atoms import AtomicMargin
from ..._model.continuous import ContinuousMargin
from ..._model.margin import Margin
from ..._model.measure import Factor
from ..._numerics.budget import refuse
from .facts import Derived

RTOL = 1e-8
ROUGHEST = 1e-4  # an inversion that is less sure than this establishes nothing


def check(margin: Margin, facts: Derived) -> None:
    """Integrate above and below a point of the bulk, each on a contour of its own, and compare."""
    smooth = margin.rest if isinstance(margin, AtomicMargin) else margin
    if smooth is None:
        return
    rest = -math.expm1(facts.log_atom)
    mean, mass = facts.mean / rest, 1 - rest
    variance = (facts.variance - mass * mean * facts.mean) / rest
    if not facts.support[0] < mean < facts.support[1]:
        refuse(_failure("its mean is K'(0)", "that lies outside its support", facts))
    for y in _splits(smooth, mean, math.sqrt(max(variance, 0.0))):
        if (failure := _unsettled(smooth, y, mean, variance, facts)) is None:
            return
    refuse(str(failure))


def _unsettled(
    smooth: Margin, y: float, mean: float, variance: float, facts: Derived
) -> str | None:
    """Compare at y. Say why if the integrals do not settle there, and raise if they disagree."""
    expected = {
        "its mass is 1": (1.0, 1.0),
        "its mean is K'(0)": (mean - y, math.sqrt(abs(variance))),
        "its variance is K''(0)": (variance + (mean - y) ** 2, variance + (mean - y) ** 2),
    }
    try:
        sides = _moments(smooth, y), _moments(smooth.mirror, -y)
    except AccuracyError as error:
        return _failure("its mass is 1", str(error), facts)
    for order, (claim, (value, size)) in enumerate(expected.items()):
        (above, above_error), (below, below_error) = (side[order] for side in sides)
        miss, doubt = abs(above + (-1) ** order * below - value), above_error + below_error
        doubt += 1e-14 * abs(mean) * size ** ((order - 1) / order) if order else 0.0
        if not doubt <= ROUGHEST * size:
            return _failure(claim, "the integrals do not converge", facts)
        if not miss <= 10 * (RTOL * size + doubt):
            reason = f"it is off by a relative {miss / size:.2g}, so this may not be a cgf"
            refuse(_failure(claim, reason, facts))
    return None


def _splits(margin: Margin, mean: float, spread: float) -> list[float]:
    """Return points of the bulk, off the lattice and off zero. The mean may lie between modes."""
    if isinstance(margin, LatticeMargin):
        return [(math.floor(mean / margin.span) + 0.5) * margin.span]
    assert isinstance(margin, ContinuousMargin)
    first = mean if abs(mean) > spread / 4 or margin.low == 0 or margin.high == 0 else spread / 4
    return [y for y in (first, first - spread / 5) if y == first or margin.low < y]


def _moments(margin: Margin, y: float) -> list[tuple[float, float]]:
    """Return ``E[(Y − y)₊^k]`` for k = 0, 1, 2, with errors, by direct integration."""
    cut = margin.directly_beyond(y, RTOL)
    if cut.log_probability == -math.inf:
        return [(0.0, 0.0)] * 3
    p, excess = cut.probability, cut.mean - y
    square = cut.measure(RTOL).moment([Factor(None, -y, 2)])
    pairs = (1.0, 0.0), (excess, cut.mean_error), (square.value, square.error)
    return [(p * value, p * (error + cut.error * value)) for value, error in pairs]


def _failure(claim: str, reason: str, facts: Derived) -> str:
    return f"inverting this cgf could not establish that {claim}: {reason}. Derived: {facts}"
