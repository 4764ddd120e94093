"""A generalized hyperbolic loss by compiled sums. What they cannot settle goes to quadrature."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from tailforge_kernels import nmvm_base

from ..._base.caching import cached_property
from ..._base.naming import public
from ..._base.types import EPSILON, RTOL, Array
from ..._engines.mixing import tables
from ..._engines.mixing.margin import MixtureMargin
from ..._engines.mixing.measure import Means, MixtureMeasure
from ..._engines.mixing.moments import Product, Tabulate
from ..._engines.mixing.projection import CANCELLATION, Projection
from ..._model.margin import Cut
from ..._numerics import interpolation
from ..._numerics.budget import CANCELLING, PAIR, PART
from ..._numerics.estimate import Estimate
from ..._numerics.kernels import store
from ..._numerics.kernels.lattice import lattice
from ..._numerics.quantile import Bulk
from ..._numerics.row import Row
from . import density, normal_gig
from .normal_gig import Quantiles, Standard

if TYPE_CHECKING:
    from .joint import MixtureJoint


EVENTS = tables.beyond, tables.at, tables.slope  # as `table_terms` numbers them


def _law(loss: Projection) -> MixtureJoint:
    return cast("MixtureJoint", loss.law)


def _standard(law: MixtureJoint, terms: int, gamma: float, bounded: bool = True) -> Standard:
    """Against the drift, a large W does not reach a tail that is `bounded` below."""
    w = law.hyperbolic
    assert w is not None
    index = math.inf if gamma < 0 and bounded else w.tail_index
    return Standard(terms, w.a, w.b, w.log_integral, gamma, index)


def _scores(shares: Array, rests: Array) -> Array:
    """Return the standard normal's upper quantiles, each from the smaller of its two tails."""
    from scipy.special import ndtri

    return np.asarray(np.copysign(ndtri(np.minimum(shares, rests)), rests - shares))


@public
class Table(NamedTuple):
    """The means of ``W^l X^k`` by (l, k) in standard units, and beside each its error."""

    cells: Array
    usable: float  # the highest degree in W that has a mean; X has degree 1 under a skew, or ½


class HyperbolicMeasure(MixtureMeasure):
    """Every moment is linear in one table of means, which one set of nodes gives."""

    @cached_property
    def _tables(self) -> dict[tuple[Tabulate, float, int, int, bool], Table]:
        return {}

    def _table(self, tabulate: Tabulate, centre: float, order: int, deepest: int) -> Table:
        kernels, is_variance = store.of_order("nmvm", order), order <= 2 and not deepest
        key = tabulate, centre, kernels.ORDER, deepest, is_variance
        if (table := self._tables.get(key)) is None:
            loss, y, unit = self.loss, self.y, self.loss.unit or 1.0
            law = _standard(_law(loss), kernels.table_terms.address, loss.skew, y > -math.inf)
            usable = math.ceil(2 * min(law.tail_index, 99)) / 2 - 0.5
            usable = min(usable, 2.0 if loss.gamma else 1.0) if is_variance else usable
            event = float(EVENTS.index(tabulate))
            request = event, centre / unit, (y - centre) / unit, float(deepest), usable
            cells = normal_gig.moments(
                law[:], request, y / unit, self.rtol / CANCELLING, kernels.ORDER
            )
            table = Table(cells / unit if tabulate is tables.slope else cells, usable)
            self._tables[key] = table
        return table

    def powers(self, centre: float, order: int) -> list[Estimate]:
        found, unit, scale = [], self.loss.unit, 1.0
        if self.tabulate is tables.beyond and unit:
            cells, usable = self._table(tables.beyond, centre, order, 0)
            row, count = cells[0].tolist(), int(usable * (1 if self.loss.gamma else 2))
            typical, deviation = 1.0, math.sqrt(abs(row[2][0]))  # an odd power is held to this
            for k, (value, error) in enumerate(row[1 : min(count, order) + 1], 1):
                scale, typical = scale * unit, typical * deviation
                size = max(abs(value), typical * (k % 2))
                if not (error <= self.rtol / PART * size and 1e-300 < size * scale < math.inf):
                    break
                found.append(Estimate(value * scale, error * scale, size * scale))
        return found

    @cached_property
    def _centre(self) -> float:
        """A value that Y is near in the event."""
        if self.known and self.known.y < math.inf:
            return self.known.y
        in_tail = self.tabulate is tables.beyond
        return max(self.y, self.loss.gamma * self.loss.law.mixing.typical) if in_tail else self.y

    @np.errstate(all="ignore")
    def _estimate(
        self, products: Sequence[Product], tabulate: Tabulate | None = None
    ) -> list[Estimate]:
        found = [self._from_table(product, tabulate or self.tabulate) for product in products]
        if all(each.error <= self.rtol / PART * each.scale < math.inf for each in found):
            return found
        return super()._estimate(products, tabulate)

    def _from_table(self, product: Product, tabulate: Tabulate) -> Estimate:
        grid, loss = lattice(product.powers, homogeneous=True), self.loss
        kernels, typical = store.of_order("nmvm", grid.order), loss.law.mixing.typical
        cells, usable = self._table(tabulate, self._centre, grid.order, kernels.ORDER)
        if grid.order > usable and (grid.order > 2 * usable or loss.gamma or product.drift.any()):
            return Estimate(math.nan, math.nan, math.nan)
        moved = product.slope * self._centre
        d, b, c = product.offset + moved, product.slope * loss.unit, product.drift * typical
        if tabulate is tables.at and not np.any([d, c, product.residual.diagonal()], axis=0).all():
            return Estimate(0.0, 0.0, 0.0)  # one factor is Y − y
        # The second node runs on absolute values and on the table's errors.
        linear = np.array([(d, b, c), (abs(d) + abs(moved) / 64, abs(b), abs(c))]).T
        residual = typical * np.array([product.residual, abs(product.residual)]).T
        series = grid.linear(linear).transpose(1, 0, 2).copy()
        found = kernels.joint_moments(
            series[0], series[1], series[2], grid.quadratic(residual), cells, grid.pairs
        )
        value, error = grid.derivative(found).tolist()
        size = abs(value)
        if tabulate is tables.slope or any(power % 2 for power in product.powers):
            size = max(size, self._typical_size(product, tabulate, d, b, c))
        return Estimate(value, error, size if size > 1e-290 or not error else math.nan)

    def _typical_size(
        self, product: Product, tabulate: Tabulate, d: Array, b: Array, c: Array
    ) -> float:
        """Return the product of the factors' sizes, to which one that can change sign is held."""
        order = store.of_order("nmvm", sum(product.powers)).ORDER
        plain = tables.at if tabulate is tables.slope else tabulate
        cells = self._table(plain, self._centre, order, order).cells
        x, square, w = cells[0, 1, 0], cells[0, 2, 0], cells[1, 0, 0] or 1.0
        spread = np.sqrt(product.residual.diagonal() * w * self.loss.law.mixing.typical)
        spread += np.abs(b) * math.sqrt(min(max(square - x * x, 0.0), w))
        size = float(np.prod((np.abs(d + b * x + c * w) + spread / 2) ** product.powers))
        return size / (self.loss.unit * math.sqrt(w)) if tabulate is tables.slope else size


class HyperbolicMargin(MixtureMargin):
    """``γW + σ√W Z`` with σ > 0, a GIG law for W and a normal Z."""

    conditional = HyperbolicMeasure
    is_unimodal = True  # Yu (2011)

    def __init__(self, loss: Projection) -> None:
        super().__init__(loss)
        self.standard = _standard(_law(loss), nmvm_base.row_terms.address, loss.skew)
        self._fields, self._unit, self._log_unit = self.standard[:], loss.unit, math.log(loss.unit)

    @cached_property
    def bulk(self) -> Bulk:
        return normal_gig.bulk_of(self.standard, self._unit)

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        unit, typical = self._unit, self.loss.law.mixing.typical
        found = normal_gig.integrate(self._fields, y / unit, rtol / PART, density)
        log_p, log_f, score, excess, error, density_error, excess_error, w, w_error = found
        if not (density_error if density else error + excess_error) <= rtol:
            return super().row(y, rtol, density)
        excess, w = excess * unit, w * typical
        means = Means(y + excess, excess * excess_error, w, w * w_error)
        return Row(
            log_p,
            log_f - self._log_unit,
            score / unit,
            excess,
            error,
            density_error,
            excess_error,
            means,
        )

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        """Many points take the closed form, as far as its rounding allows."""
        mixing, sigma, law = _law(self.loss).hyperbolic, self.loss.sigma, self.standard
        if mixing and len(y) >= interpolation.WORTHWHILE and np.isfinite(y).all():
            drift = np.array([self.loss.gamma / sigma])
            if (logs := density.hyperbolic(mixing, y[:, None] / sigma, drift)) is not None:
                sizes = np.abs(logs) + (40 * abs(mixing.lam) + 400 * (1 + abs(law.gamma)))
                found = Estimate(logs - math.log(sigma), 2e-12 + 8 * EPSILON * sizes, 1.0)
                if found.holds(rtol):
                    return found
        return super().log_densities(y, rtol)

    def _is_normal_batch(self, shares: Array) -> bool:
        return self.standard.a == math.inf and len(shares) >= interpolation.WORTHWHILE

    def _at_scores(self, z: Array, shares: Array) -> Cut:
        """Return a normal loss's quantiles, with nothing of the tails beyond them."""
        y, unit, nan = self.centre + self._unit * z, self._unit, math.nan
        return Cut(y, shares, nan, nan, nan, nan, unit, 4 * EPSILON * (np.abs(y) + unit))

    def quantiles(self, shares: Array, rests: Array, rtol: float) -> Cut:
        if not self._is_normal_batch(shares):
            return self.all_worst(shares, rests, rtol)
        return self._at_scores(_scores(shares, rests), shares)

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        if not self._is_normal_batch(shares):
            return super().all_worst(shares, rests, rtol)
        z, logs = _scores(shares, rests), np.log(shares)
        cut, squares = self._at_scores(z, shares), z * z
        hazard = np.exp(-0.5 * squares - logs) * (self._unit * nmvm_base.PEAK)
        mean, slack = self.centre + hazard, hazard * (squares + 2) * (4 * EPSILON)
        return cut._replace(
            log_probability=logs,
            error=0 * z,
            mean=mean,
            mean_error=slack,
            spread=mean - cut.threshold,
        )

    def searched(self, shares: Array, rtol: float) -> Cut:
        law, targets = self.standard, np.log(shares)
        skews, indices = (np.full(len(shares), value) for value in (law.gamma, law.tail_index))
        table = normal_gig.quantiles(self._fields, skews, indices, targets, rtol)
        found = Quantiles(*table * self._unit)
        y, excess = found.y, found.excess
        cut = Cut(y, shares, targets, 0.0, y + excess, found.excess_error, excess, found.y_error)
        left = ~(found.y_error <= rtol / PAIR * (np.abs(y) + np.minimum(excess, self.spread)))
        parts = [(slice(None), cut), (left, super().searched(shares[left], rtol))]
        return Cut.assembled(len(shares), parts)


@np.errstate(all="ignore")
def portfolio_risks(law: MixtureJoint, weights: Array, level: float) -> Array:
    """Return VaR, ES and the contributions for each row of weights, or NaN for a hedge."""
    typical, sizes = law.mixing.typical, np.abs(weights)
    covariances = np.einsum("ij,jk", weights, law.dispersion)  # a BLAS would wake its own threads
    variances, gammas = (covariances * weights).sum(axis=1), (weights * law.gamma).sum(axis=1)
    units = np.sqrt(variances * typical)
    plain = CANCELLATION * variances > (sizes * law.deviations).sum(axis=1) ** 2
    plain &= (sizes * np.abs(law.mu)).sum(axis=1) < CANCELLATION * units
    plain &= (sizes * np.abs(law.gamma)).sum(axis=1) <= CANCELLATION * np.abs(gammas)
    skews = np.where(plain, gammas * typical / units, 0.0)
    standard = _standard(law, nmvm_base.row_terms.address, 0.0)
    indices, targets = (
        np.where(skews < 0, np.inf, standard.tail_index),
        np.full(len(skews), math.log(1 - level)),
    )
    found = Quantiles(*normal_gig.quantiles(standard[:], skews, indices, targets, RTOL))

    mean, w = (found.y + found.excess) * units, found.mixing * typical
    slopes = nmvm_base.slopes(covariances, variances[:, None])
    drifts = nmvm_base.drifts(law.gamma, slopes, gammas[:, None])
    lines = law.mu + slopes * mean[:, None] + drifts * w[:, None]
    errors = np.abs(slopes * (found.excess_error * units)[:, None])
    errors += np.abs(drifts * (found.mixing_error * typical)[:, None])
    residuals = np.abs(nmvm_base.residuals(law.dispersion.diagonal(), slopes, covariances))
    plain &= (errors <= RTOL / 2 * (np.abs(lines) + np.sqrt(residuals * w[:, None]) / 2)).all(
        axis=1
    )
    plain &= found.y_error + found.excess_error <= RTOL / 2 * np.minimum(found.excess, 1.0)
    locations = (weights * law.mu).sum(axis=1)
    table = np.column_stack([locations + found.y * units, locations + mean, weights * lines])
    table[~(plain & np.isfinite(table).all(axis=1))] = np.nan
    return table
