"""Conditional moments as weighted sums of tilted moments.

``E[Z (Y − y)₊^j] = j!/(2πi) ∫ exp(K(z) − zy) E_z[Z] z^(−j−1) dz``. With no power of z the
integral is ``f(y) E[Z | Y = y]``, and with z above, minus the derivative of that in y.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array, Numbers
from ..._model.callbacks import Callbacks
from ..._model.cgf import Cgf, Facts
from ..._model.joint import Joint
from ..._model.measure import Factor, Measure, sized
from ..._numerics.budget import TERM, refuse
from ..._numerics.estimate import Estimate, second_moments
from ..._numerics.row import Row
from . import rule, trapezoid
from .integrand import Path
from .rule import FINE, TAIL, Nodes

MOST_REFINEMENTS = 8


class Rule(NamedTuple):
    """``Re weights[0] @ f(z)`` is a conditional mean. The other rows are cruder, to check it."""

    z: Array
    weights: Array
    noise: Array  # a bound on the error of each fine weight
    mass_noise: float = 0.0  # the relative error of the sum that the weights were divided by

    def total_noise(self) -> float:
        """Bound the error of a sum of values that are at most 1."""
        return float(self.noise.sum() + 4 * EPSILON * np.abs(self.weights[FINE]).sum())


class Sums(NamedTuple):
    """A sum under each row of weights, its rounding, and the size that it is held to."""

    by_rule: Array
    noise: Numbers
    size: Numbers


class Mean(NamedTuple):
    """A sum, and a bound on its error."""

    value: Numbers
    error: Numbers
    size: Numbers = 0.0


class Contour(NamedTuple):
    """Where an integral was taken: of what, the fields of its `Path`, and its last u."""

    cgf: Cgf
    callbacks: Callbacks
    path: tuple[float, ...]
    reach: float

    @staticmethod
    def of(row: Row) -> Contour:
        """Return the contour that gave a row."""
        return cast(Contour, row.memo)


Summation = Callable[[Rule], Sums | None]


def slip(facts: Facts, y: float, error: float) -> float:
    """Bound how far, in spreads, rounded parameters move a law against y.

    The `error` of the probability there includes that, so it is a bound too.
    """
    spread = facts.spread / math.sqrt(-math.expm1(facts.log_atom))
    return min(error, max(facts.blur * (1 + abs(y) / spread), facts.mean_error / spread))


class FourierMeasure(Measure):
    """Means as sums of tilted means over some nodes."""

    def __init__(self, cgf: Cgf, rtol: float) -> None:
        super().__init__(cgf.form, cgf.facts.location, rtol)
        self.cgf = cgf
        # How much the rounding of the law's parameters can move a moment, relatively. One about
        # the mean feels more, since that rounding also moves the law against the threshold.
        self.blur, self.slip = 32 * EPSILON, 0.0

    @cached_property
    def line_blur(self) -> float:
        """Like `blur`, for a factor other than the conditioning loss."""
        return self.blur

    @abstractmethod
    def _sum(self, summation: Summation, own: Sequence[Factor]) -> Mean | None:
        """Return the mean of what `summation` adds up times the factors of Y."""

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return sized(self._product, factors, self.rtol)

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        others = [factor for factor in factors if factor.form is not None]

        def summation(nodes: Rule) -> Sums:
            if others:
                values, rounding = self.cgf.moment(nodes.z, others)
            else:
                values, rounding = np.ones(len(nodes.z), complex), np.zeros(len(nodes.z))
            sums, noise = rule.apply(nodes.weights, nodes.noise, values, rounding)
            return Sums(sums, noise, abs(sums[FINE]))

        found = self._sum(summation, [factor for factor in factors if factor.form is None])
        assert found is not None
        value, error = float(found.value), float(found.error)
        blur = sum(f.power * (self.blur if f.form is None else self.line_blur) for f in factors)
        centred = any(self._is_centred(factor) for factor in factors)
        return Estimate(value, error + (blur + self.slip * centred) * abs(value), abs(value))

    def _is_centred(self, factor: Factor) -> bool:
        return False

    def mean_of(self, summation: Summation, own: Sequence[Factor]) -> Estimate:
        """Return a sum of anything along the contour, such as a derivative of the cgf."""
        found = self._sum(summation, own)
        assert found is not None
        return Estimate(found.value, found.error + self.blur * np.abs(found.value), found.size)

    def line_means(self, joint: Joint) -> Estimate:
        def summation(nodes: Rule) -> Sums | None:
            if found := self.cgf.line_means(joint, nodes.z, nodes.weights):
                sums, size = found
                return Sums(sums, nodes.total_noise() * size, np.abs(sums[FINE]))
            return None

        if found := self._sum(summation, ()):
            size = np.abs(found.value)
            return Estimate(found.value, found.error + self.line_blur * size, size)
        return super().line_means(joint)

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        def summation(nodes: Rule) -> Sums | None:
            if found := self.cgf.line_products(joint, centres, nodes.z, nodes.weights):
                sums, squares = found
                roots, size = np.sqrt(squares), np.sqrt(np.abs(sums[FINE].diagonal()))
                return Sums(
                    sums, nodes.total_noise() * np.outer(roots, roots), np.outer(size, size)
                )
            return None

        if found := self._sum(summation, ()):
            blur = self.line_blur + self.slip
            return second_moments(found.value, found.error + blur * np.abs(found.value))
        return super().line_products(joint, centres)


class TiltedMeasure(FourierMeasure):
    """The law itself, which is its tilt at z = 0, or its atom, which is its tilt at infinity."""

    def __init__(self, cgf: Cgf, rtol: float, on_atom: bool = False) -> None:
        super().__init__(cgf, rtol)
        self.on_atom = on_atom
        z = cgf.atom_path if on_atom else np.zeros(1, complex)
        weights = np.zeros((1, len(z)), complex)
        weights[0, -1] = 1
        self.rule = Rule(z, weights, np.zeros(len(z)))

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        if self.on_atom:
            return super()._product(factors)
        return super()._product([self._spelled_out(factor) for factor in factors])

    def _spelled_out(self, factor: Factor) -> Factor:
        if factor.form is not None:
            return factor
        offset = factor.offset - factor.slope * self.location
        return Factor(self.form * factor.slope, offset, factor.power)

    def _sum(self, summation: Summation, own: Sequence[Factor]) -> Mean | None:
        with np.errstate(all="ignore"):
            found = summation(self.rule)
        constant = math.prod(factor.offset**factor.power for factor in own)
        return found and Mean(constant * found.by_rule[FINE], abs(constant) * found.noise)


class ContourMeasure(FourierMeasure):
    """The law given a tail or a point, on the contour that gave its probability or density."""

    def __init__(self, y: float, row: Row, power: int, rtol: float) -> None:
        cgf, self.callbacks, path, self.reach = Contour.of(row)
        super().__init__(cgf, rtol)
        error = row.error if power == TAIL else row.density_error
        if not error < math.inf:
            refuse("no contour gives a converging integral for this event")
        self.blur += min(error, cgf.facts.blur)
        self.slip = slip(cgf.facts, y, error)
        self.path, self.y, self.z_power = Path(*path), y, power
        self._nodes: dict[tuple[float, ...], Nodes] = {}

    @cached_property
    def line_blur(self) -> float:
        return self.blur + self.cgf.line_blur(self.path.x)

    def _is_centred(self, factor: Factor) -> bool:
        if factor.form is not None:
            return factor.offset != 0
        return abs(factor.offset + factor.slope * self.y) < abs(factor.slope * self.y) / 2

    def powers(self, centre: float, order: int) -> list[Estimate]:
        factors = np.array([(self.y - centre, 1.0)] * max(order, 2))

        def attempt(nodes: Nodes) -> tuple[Sums, float]:
            weights, noise, doubt = rule.weigh(nodes[:], self.path.x, self.z_power, factors, 1)
            sums = weights.dot(nodes.value).real.T.copy()
            fine = sums[FINE].tolist()
            deviation = math.sqrt(abs(fine[1]))  # an odd power is held to this
            sizes = [max(abs(m), math.prod([deviation] * k)) for k, m in enumerate(fine, 1)]
            return Sums(sums, noise.sum(axis=1), np.array(sizes)), doubt

        found = self._refined(attempt, self.rtol / TERM)
        assert found is not None
        moved = self.slip * self._is_centred(Factor(None, -centre))
        fields = zip(found.value.tolist(), found.error.tolist(), found.size.tolist())
        return [
            Estimate(value, error + (k * self.blur + moved) * abs(value), scale)
            for k, (value, error, scale) in enumerate(fields, 1)
        ]

    def _sum(self, summation: Summation, own: Sequence[Factor]) -> Mean | None:
        linear = [(f.offset + f.slope * self.y, f.slope) for f in own for _ in range(f.power)]
        factors = np.array(linear).reshape(-1, 2)

        def attempt(nodes: Nodes) -> tuple[Sums | None, float]:
            weighed = self._rule(nodes, factors)
            return summation(weighed), weighed.mass_noise

        return self._refined(attempt)

    @np.errstate(all="ignore")
    def _refined(
        self, attempt: Callable[[Nodes], tuple[Sums | None, float]], tolerance: float = 0.0
    ) -> Mean | None:
        """Refine the rule until some sums settle, and return the best."""
        step, window = self.path.step, self.path.window
        reach = self.reach if window < math.inf else self.reach + 3 * step
        best, least = None, math.inf
        for _ in range(MOST_REFINEMENTS):
            found, doubt = attempt(self._laid(step, window, reach))
            if found is None:
                break
            sums, shape = found.by_rule, found.by_rule.shape[1:]
            flat = sums.reshape(3, -1), np.ravel(found.noise), np.ravel(found.size)
            goal = tolerance or self.rtol / (3 if shape else 30)
            errors, total, too_coarse, too_short = rule.judge(*flat, doubt, goal)
            if best is None or total < least:
                best, least = Mean(sums[FINE], errors.reshape(shape), found.size), total
            if too_coarse and reach / step < trapezoid.MOST_NODES:
                step /= 2
            elif too_short and reach < 400:
                window, reach = (
                    2 * window,
                    reach + (math.log(2) if window < math.inf else reach / 2),
                )
            else:
                break
        return best

    def _laid(self, step: float, window: float, reach: float) -> Nodes:
        if (nodes := self._nodes.get(key := (step, window, reach))) is None:
            x, peak, width, bend, _, _ = self.path
            path, count = (x, peak, width, bend, step, window), int(reach / step) + 1
            nodes = self._nodes[key] = Nodes(*rule.lay(self.callbacks[:], path, self.y, count))
        return nodes

    def _rule(self, nodes: Nodes, factors: Array) -> Rule:
        x, cgf = self.path.x, self.cgf
        base, noise, doubt = rule.weigh(nodes[:], x, self.z_power, factors, len(factors))
        z, base, noise = x * nodes.zeta, base[0], noise[0]
        if self.callbacks.baseline == -math.inf:
            return Rule(z, base * nodes.value, noise, doubt)
        # The MGF includes the atom, so one more node, at infinity, takes that out again. Any other
        # baseline is taken out at the first node.
        weights, taken = base * (nodes.value + nodes.baseline), base @ nodes.baseline
        noise += 2 * EPSILON * np.abs(base[FINE] * nodes.baseline)
        if self.callbacks.baseline != cgf.facts.log_atom:
            weights[:, 0] -= taken
            return Rule(z, weights, noise, doubt)
        z, noise = np.append(z, cgf.atom_path[-1]), np.append(noise, 0.0)
        return Rule(z, np.column_stack([weights, -taken]), noise, doubt)
