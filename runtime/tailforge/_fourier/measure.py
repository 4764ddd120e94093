"""Conditional moments as weighted sums of tilted moments.

``E[Z (Y − y)₊^j] = j!/(2πi) ∫ exp(K(z) − zy) E_z[Z] z^(−j−1) dz``. With no power of z the
integral is ``f(y) E[Z | Y = y]``, and with z above, minus the derivative of that in y.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._core.continuous import Row
from .._core.measure import Estimate, Factor, Measure, second_moments
from .._errors import AccuracyError
from .._types import EPSILON, Array
from . import integrand, trapezoid
from .saddle import BASELINE
from .transform import Transform

if TYPE_CHECKING:
    from .._core.law import Law
    from .margin import FourierMargin

TAIL, POINT, SLOPE = -1, 0, 1  # the power of z in the integrand
MOST_REFINEMENTS = 8


class Rule(NamedTuple):
    """``Re weights[0] @ f(z)`` is a conditional mean. The other rows are cruder, to check it."""

    z: Array
    weights: Array  # fine; twice the step; cut short
    noise: Array  # a bound on the error of each fine weight
    mass_noise: float = 0.0  # the relative error of the sum that the weights were divided by


class Contour(NamedTuple):
    """Where an integral was taken: the margin that holds its settings, the path, and its last u."""

    margin: FourierMargin
    path: integrand.Path
    reach: float


# From a rule to the sum under each row of weights, its rounding, and the size that it is held to.
Summation = Callable[[Rule], tuple[Array, Array, Array] | None]


class FourierMeasure(Measure):
    """Means as sums of tilted means over some nodes."""

    def __init__(self, transform: Transform, rtol: float) -> None:
        super().__init__(transform.form, transform.location, rtol)
        self.transform = transform
        # How much the rounding of the law's parameters can move a moment, relatively. One about
        # the mean feels more, since that rounding also moves the law against the threshold.
        self.blur, self.slip = 32 * EPSILON, 0.0

    @property
    def line_blur(self) -> float:
        """Like `blur`, for a factor other than the conditioning loss."""
        return self.blur

    @abstractmethod
    def _sum(self, summation: Summation, own: Sequence[Factor]) -> tuple[Array, Array] | None:
        """Return the mean of what `summation` adds up times the factors of Y, and its error."""

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return self._sized(self._product, factors)

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        others = [factor for factor in factors if factor.form is not None]

        def summation(rule: Rule) -> tuple[Array, Array, Array]:
            ones = np.ones(len(rule.z))
            values, rounding = self.transform.moment(rule.z, others) if others else (ones, 0 * ones)
            used = rule.weights[0] != 0
            sums = (rule.weights[:, used] @ values[used]).real
            noise = (np.abs(rule.weights[0]) * rounding + rule.noise * np.abs(values))[used].sum()
            return sums, noise, abs(sums[0])

        found = self._sum(summation, [factor for factor in factors if factor.form is None])
        assert found is not None
        value, error = map(float, found)
        blur = sum(f.power * (self.blur if f.form is None else self.line_blur) for f in factors)
        centred = any(self._is_centred(factor) for factor in factors)
        return Estimate(value, error + (blur + self.slip * centred) * abs(value), abs(value))

    def _is_centred(self, factor: Factor) -> bool:
        return False

    def line_means(self, law: Law) -> Estimate:
        def summation(rule: Rule) -> tuple[Array, Array, Array] | None:
            if found := self.transform.line_means(law, rule.z, rule.weights):
                return found[0], _noise(rule) * found[1], np.abs(found[0][0])
            return None

        if found := self._sum(summation, ()):
            size = np.abs(found[0])
            return Estimate(found[0], found[1] + self.line_blur * size, size)
        return super().line_means(law)

    def line_products(self, law: Law, centres: Array) -> Estimate:
        def summation(rule: Rule) -> tuple[Array, Array, Array] | None:
            if found := self.transform.line_products(law, centres, rule.z, rule.weights):
                sums, roots = found[0], np.sqrt(found[1])
                size = np.sqrt(np.abs(sums[0].diagonal()))
                return sums, _noise(rule) * np.outer(roots, roots), np.outer(size, size)
            return None

        if found := self._sum(summation, ()):
            blur = self.line_blur + self.slip
            return second_moments(found[0], found[1] + blur * np.abs(found[0]))
        return super().line_products(law, centres)


def _noise(rule: Rule) -> float:
    return float(rule.noise.sum() + 4 * EPSILON * np.abs(rule.weights[0]).sum())


class TiltedMeasure(FourierMeasure):
    """The law itself, which is its tilt at z = 0, or its atom, which is its tilt at infinity."""

    def __init__(self, transform: Transform, rtol: float, on_atom: bool = False) -> None:
        super().__init__(transform, rtol)
        self.on_atom = on_atom
        z = transform.atom_path if on_atom else np.zeros(1, complex)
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

    def _sum(self, summation: Summation, own: Sequence[Factor]) -> tuple[Array, Array] | None:
        with np.errstate(all="ignore"):
            found = summation(self.rule)
        constant = math.prod(factor.offset**factor.power for factor in own)
        return found and (constant * found[0][0], abs(constant) * found[1])


class ContourMeasure(FourierMeasure):
    """The law given a tail or a point, on the contour that gave its probability or density."""

    def __init__(self, y: float, row: Row, power: int, rtol: float) -> None:
        margin, self.path, self.reach = row.detail
        super().__init__(margin.transform, rtol)
        error = row.error if power == TAIL else row.density_error
        if not error < math.inf:
            raise AccuracyError("no contour gives a converging integral for this event")
        self.blur += min(error, self.transform.blur)
        self.slip = margin.slip(y, error)
        self.shape, self.y, self.power = margin.shape, y, power
        self._nodes: dict[tuple[float, ...], tuple[Array, Array]] = {}

    @property
    def line_blur(self) -> float:
        return self.blur + self.transform.line_blur(self.path.x)

    def _is_centred(self, factor: Factor) -> bool:
        if factor.form is not None:
            return factor.offset != 0
        return abs(factor.offset + factor.slope * self.y) < abs(factor.slope * self.y) / 2

    @np.errstate(all="ignore")
    def _sum(self, summation: Summation, own: Sequence[Factor]) -> tuple[Array, Array] | None:
        *_, step, window = self.path
        reach = self.reach if window < math.inf else self.reach + 3 * step
        best = None
        for _ in range(MOST_REFINEMENTS):
            if (found := summation(rule := self._rule(step, window, reach, own))) is None:
                return None
            (fine, coarse, short), noise, size = found
            noise = np.maximum(noise, rule.mass_noise * np.abs(fine))
            stepping, cutting = np.abs(fine - coarse), 8 * np.abs(fine - short)
            error = np.nan_to_num(stepping + cutting + noise, nan=np.inf)
            if best is None or np.sum(error) < np.sum(best[1]):
                best = fine, error
            goal = np.maximum(self.rtol / (30 if np.ndim(size) == 0 else 3) * size, 2 * noise)
            if np.any(stepping > goal) and reach / step < trapezoid.MOST_NODES:
                step /= 2
            elif np.any(cutting > goal) and reach < 400:
                window, reach = (
                    2 * window,
                    reach + (math.log(2) if window < math.inf else reach / 2),
                )
            else:
                break
        return best

    def _rule(self, step: float, window: float, reach: float, own: Sequence[Factor]) -> Rule:
        x, transform = self.path.x, self.transform
        if (key := (step, window, reach)) not in self._nodes:
            path, count = self.path._replace(step=step, window=window), int(reach / step) + 1
            exponent = transform.kernels.exponent.address
            arguments = exponent, transform.parameters, self.shape, self.y, path, count
            self._nodes[key] = integrand.nodes(*arguments)
        (zeta, smooth, atom), (noise, taper, short) = self._nodes[key]

        rules = np.array([taper, taper, short])
        rules[1, ::2] *= 2
        rules[1, 1::2] = 0
        if window == math.inf:
            rules[2, -max(2, len(zeta) // 20) :] = 0
        plain = zeta ** min(self.power, 0)
        mass = (rules @ (smooth * plain)).imag
        factor, size = self._kernel(zeta, own)
        base = -1j * rules * factor / mass[:, None]
        noise = taper * (noise + 2 * EPSILON * np.abs(smooth)) / abs(mass[0])
        noise, in_mass = noise * size, noise * np.abs(plain)
        if window < math.inf:
            for each in noise, in_mass:
                each *= trapezoid.averaging(each @ each, each.sum())
        if self.shape[BASELINE] == -math.inf:
            return Rule(x * zeta, base * smooth, noise, in_mass.sum())
        # The MGF includes the atom, so one more node, at infinity, takes that out again. Any other
        # baseline is taken out at the first node.
        weights = np.column_stack([base * (smooth + atom), -base @ atom])
        noise += 2 * EPSILON * np.abs(base[0] * atom)
        if self.shape[BASELINE] != transform.log_atom:
            weights[:, 0] += weights[:, -1]
            return Rule(x * zeta, weights[:, :-1], noise, in_mass.sum())
        z = np.append(x * zeta, transform.atom_path[-1])
        return Rule(z, weights, np.append(noise, 0.0), in_mass.sum())

    def _kernel(self, zeta: Array, own: Sequence[Factor]) -> tuple[Array, Array]:
        """Return the power of ζ times the transform of the factors of Y, and a bound on that."""
        x, coefficients = self.path.x, np.ones(1)
        for factor in own:
            linear = [factor.offset + factor.slope * self.y, factor.slope / x]
            for _ in range(factor.power):
                coefficients = np.convolve(coefficients, linear)
        if self.power == TAIL:
            coefficients = np.append(
                0, coefficients * np.cumprod([1, *range(1, len(coefficients))])
            )
            size = polynomial.polyval(1 / np.abs(zeta), np.abs(coefficients))
            return polynomial.polyval(1 / zeta, coefficients), size
        first, second = np.append(coefficients, 0)[:2]
        factor = first + 0 * zeta if self.power == POINT else x * (first * zeta - second)
        return factor, np.abs(factor)
