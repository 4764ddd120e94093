"""What all continuous losses share, given a way to integrate one upper tail."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType

import numpy as np

from .._base.caching import cached_property
from .._base.errors import InputError
from .._base.types import EPSILON, Array, Numbers
from .._numerics import interpolation, quantile
from .._numerics.budget import NODE, PAIR, STEERING, refuse
from .._numerics.estimate import Estimate
from .._numerics.quantile import Bulk, Quantile
from .._numerics.row import Row
from .margin import Cut, Margin
from .measure import Blend, Measure, Part

BATCH = 2**16  # thresholds at a time, which bounds working memory and lets Ctrl-C through
LIKELY = math.log(0.9)  # beyond this, one minus the probability has lost a digit


class ContinuousMargin(Margin):
    """Integrates the tail that lies away from the bulk, and gets the other by subtraction."""

    low: float = -math.inf
    centre: float  # somewhere in the bulk
    mean: float  # NaN or infinite if it diverges
    mean_error: float = 0.0
    integrable: bool = True  # whether `row` works on this side at all
    is_unimodal: bool = False  # if that is known
    # The last batch's nodes, by point and tolerance. Its moments are interpolated on the same ones.
    _nodes: Mapping[tuple[float, float], Row] = MappingProxyType({})

    @abstractmethod
    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        """Integrate at y, inside the support. The density is rough unless it is asked for."""

    @abstractmethod
    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        """Return the law of the model given Y > y, by direct integration."""

    @abstractmethod
    def everything(self, rtol: float) -> Measure:
        """Return the law of the model given nothing."""

    @abstractmethod
    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        """Return `at` or `slope`, by direct integration."""

    def singular_density(self, y: float) -> float | None:
        """Return the log-density at a point where it cannot be integrated, and None elsewhere."""
        return None

    @cached_property
    def bulk(self) -> Bulk:
        """What a search for a quantile starts from."""
        return Bulk(self.low, self.high, self.centre, self.spread)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        if isinstance(y, float):
            if self.centre <= y < self.high:
                return self.directly_beyond(y, rtol)
            return self._single(self._cuts(np.array([y]), rtol))
        if len(y) <= BATCH:
            return self._cuts(y, rtol)
        batches = (slice(start, start + BATCH) for start in range(0, len(y), BATCH))
        return Cut.assembled(len(y), ((part, self._cuts(y[part], rtol)) for part in batches))

    def directly_beyond(self, y: float, rtol: float) -> Cut:
        row = self._nodes.get((y, rtol)) or self.row(y, rtol)
        log_p, excess = row.log_probability, row.excess
        error = excess * row.excess_error if excess < math.inf else 0.0
        numbers = y, math.exp(log_p), log_p, row.error, y + excess, error, excess, 0.0
        return Cut(*numbers, partial(self.tail, y, row), row)

    @np.errstate(invalid="ignore", divide="ignore")
    def _cuts(self, y: Array, rtol: float) -> Cut:
        direct = y >= self.centre if self.mirror.integrable else (y >= self.centre) | (y > self.low)
        if direct.all():
            return self.integrated(y, rtol)
        near = ~direct
        other = self.mirror.integrated(-y[near], rtol)
        parts = [(near, self._with_mean(self._complement(other), rtol))]
        direct[near] = other.log_probability > LIKELY
        if direct.any():
            parts.append((direct, found := self.integrated(y[direct], rtol)))
            failed = np.zeros(len(y), bool)
            failed[direct] = found.error > rtol
            failed[near] &= parts[0][1].error <= rtol
            if (failed := failed & near).any():  # the complement has lost a digit, but no more
                parts.append((failed, parts[0][1].take(failed[near])))
        return Cut.assembled(len(y), parts)

    def _with_mean(self, cut: Cut, rtol: float) -> Cut:
        """Without a finite mean to subtract from, integrate the tail means directly."""
        if not math.isfinite(self.mean):
            inside = cut.threshold > self.low
            found = self.integrated(cut.threshold[inside], rtol)
            cut.mean[inside], cut.mean_error[inside] = found.mean, found.mean_error
            cut.spread[inside] = found.spread
        return cut

    def integrated(self, y: Array, rtol: float) -> Cut:
        """Return the tails beyond points that are not below the support, none by subtraction."""

        def integrate(points: Array) -> Estimate:
            rows = self._rows(points, rtol)
            values, sizes = [rows.log_probability, rows.excess], [np.ones(len(points)), rows.excess]
            slack = np.where(rows.excess < np.inf, rows.excess * rows.excess_error, 0.0)
            return Estimate(np.array(values), np.array([rows.error, slack]), np.array(sizes))

        if (inside := y < self.high).all():
            values, errors, _ = interpolation.evaluate(integrate, y, rtol)
        else:
            values, errors = np.full((2, len(y)), [[-np.inf], [np.nan]]), np.zeros((2, len(y)))
            found = interpolation.evaluate(integrate, y[inside], rtol)
            values[:, inside], errors[:, inside], _ = found
        (log_p, excess), (error, slack) = values, errors
        return Cut(y, np.exp(log_p), log_p, error, y + excess, slack, excess)

    def _rows(self, y: Array, rtol: float) -> Row:
        """Return a row whose fields are arrays."""
        keys = [(point, rtol) for point in y.tolist()]
        self._nodes = rows = {key: self.row(*key) for key in keys}
        table = np.array([rows[key][:-1] for key in keys])
        return Row(*table.reshape(len(y), len(Row._fields) - 1).T)

    def _complement(self, other: Cut) -> Cut:
        """Turn the event −Y > −y into Y > y."""
        q, failed = other.probability, np.isinf(other.error)
        # An integral that failed gives an upper bound, which may be too small to matter here.
        doubt = np.where(failed, 1.0, other.error)
        mean_doubt = np.where(failed, other.spread, other.mean_error)
        p, empty = -np.expm1(other.log_probability), q == 0
        below = np.where(empty, 0.0, q * (other.mean + self.mean))  # E[mean − Y; Y < y]
        slack = np.where(empty, 0.0, below * doubt / p + q * mean_doubt)
        y, mean, error = (
            -other.threshold,
            self.mean + below / p,
            np.where(empty, 0.0, q * doubt / p),
        )
        mean_error = np.where(np.isinf(mean), 0.0, (slack + self.mean_error) / p)
        # A likely tail is about as wide as the law, unless it is squeezed against an end.
        spread = np.fmin(np.abs(mean - y), self.spread)
        return Cut(y, p, np.log1p(-q), error, mean, mean_error, spread, other.threshold_error)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        if share > 0.5 and self.mirror.integrable:
            other = Cut.stacked([self.mirror.worst(rest, share, rtol)])
            return self._single(self._all_but(other, np.array([share]), rtol))
        target = math.log(share)
        found = self._search(target, rtol)
        row, excess = found.row, found.width
        slack = excess * (row.excess_error + min(row.error, abs(found.miss) + 1e-13))
        slack = slack if excess < math.inf else 0.0
        numbers = found.y, share, target, 0.0, found.y + excess, slack, excess, found.error
        return Cut(*numbers, partial(self.tail, found.y, row), row)

    def _search(self, target: float, rtol: float) -> Quantile:
        # Where the probability hardly moves with y, it takes more digits to pin y down.
        for goal in rtol, rtol / STEERING:
            found = quantile.solve(type(self).row, self, self.bulk, target, goal)
            if found.status == quantile.OUT_OF_RANGE:
                refuse("the quantile lies beyond the range of floating point")
            if found.status == quantile.LOST:
                refuse(
                    f"the quantile at a tail probability of {math.exp(target):g} did not converge"
                )
            if self._pins(found, rtol):
                break
        return found

    def _pins(self, found: Quantile, rtol: float) -> bool:
        """Tell whether a search has its quantile to the tolerance."""
        width = min(found.row.excess, self.spread) * (abs(found.miss) <= found.row.error)
        return not found.error > rtol / PAIR * (abs(found.y) + width)

    @np.errstate(invalid="ignore")
    def _all_but(self, other: Cut, shares: Array, rtol: float) -> Cut:
        """Return what is left when the mirror's worst outcomes are taken away."""
        return self._with_mean(self._complement(other), rtol)._replace(probability=shares)

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        if len(shares) < interpolation.WORTHWHILE:
            return super().all_worst(shares, rests, rtol)
        if not (likely := (shares > 0.5) & self.mirror.integrable).any():
            return self.unlikely(shares, rtol)
        other = self._all_but(self.mirror.unlikely(rests[likely], rtol), shares[likely], rtol)
        own = self.unlikely(shares[~likely], rtol)
        return Cut.assembled(len(shares), [(likely, other), (~likely, own)])

    def unlikely(self, shares: Array, rtol: float) -> Cut:
        """Return many tails, none by subtraction. They are smooth in ``sqrt(−log share)``."""

        def search(depths: Array) -> Estimate:
            cut = self.searched(np.exp(-depths * depths), rtol / NODE)
            widths = np.minimum(cut.spread, self.spread)
            rounded = 4 * EPSILON * depths * depths  # in the share, on its way here
            errors = cut.threshold_error + rounded * widths, cut.mean_error + rounded * cut.spread
            scales = np.abs(cut.threshold) + widths, cut.spread
            return Estimate(np.array([cut.threshold, cut.spread]), *map(np.array, (errors, scales)))

        targets = np.log(shares)
        found = interpolation.evaluate(search, np.sqrt(-targets), rtol / PAIR)
        (y, excess), (error, excess_error) = found.value, found.error
        slack = np.where(excess < np.inf, error + excess_error, 0.0)
        return Cut(y, shares, targets, 0 * shares, y + excess, slack, excess, error)

    def searched(self, shares: Array, rtol: float) -> Cut:
        """Return a few tails, each by its own search."""
        return super().all_worst(shares, 1 - shares, rtol)

    def log_density(self, y: float, rtol: float) -> Estimate:
        if (known := self.singular_density(y)) is not None:
            return Estimate(known, 0.0, 1.0)
        if not self.low < y < self.high:
            return Estimate(-math.inf, 0.0, 1.0)
        row = self.row(y, rtol, True) if self._faces(y) else self.mirror.row(-y, rtol, True)
        return Estimate(row.log_density, row.density_error, 1.0)

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        def integrate(points: Array) -> Estimate:
            table = np.array([self.log_density(point, rtol) for point in points.tolist()])
            found = Estimate(*table.reshape(-1, 3).T[:, None])
            if len(y) < interpolation.WORTHWHILE or self.is_unimodal:
                return found
            # A narrow mode between the nodes would show as a step in both tails' probabilities.
            cuts = self.beyond(points, rtol), self.mirror.beyond(-points, rtol)
            odds = cuts[0].log_probability - cuts[1].log_probability
            monotone = np.nan_to_num(odds), cuts[0].error + cuts[1].error, np.ones(len(points))
            return Estimate(*map(np.vstack, zip(monotone, found)))

        return Estimate(*(field[-1] for field in interpolation.evaluate(integrate, y, rtol)))

    def _faces(self, y: float) -> bool:
        """Tell whether y is best approached from this side."""
        return (y >= self.centre and self.integrable) or not self.mirror.integrable

    def _single(self, cut: Cut) -> Cut:
        """Return the one tail of a batch, which no single integration gave."""
        cut = cut.single()
        return cut._replace(conditioned=partial(self._given, cut))

    def _given(self, cut: Cut, rtol: float) -> Measure:
        y = cut.threshold
        if y <= self.low:
            return self.everything(rtol)
        if self._faces(y) or cut.probability < 0.1:
            return self.tail(y, None, rtol)
        return self._likely_tail(cut, rtol)

    def _likely_tail(self, cut: Cut, rtol: float) -> Measure:
        """Return everything less the other tail, or else the direct integral if that cancels."""
        if cut.log_probability > -1e-60:
            return self.everything(rtol)
        y = cut.threshold
        if cut.probability < 0.8 and (row := self.row(y, rtol)).excess_error <= rtol / STEERING:
            return self.tail(y, row, rtol)
        row = self.mirror.row(-y, rtol / STEERING)
        if not row.error < 1e-6:
            return self.tail(y, None, rtol)
        q, p = math.exp(row.log_probability), -math.expm1(row.log_probability)
        whole = Part(1 / p, self.everything(rtol), row.error * q / p)
        other = Part(-q / p, self.mirror.tail(-y, row, rtol), row.error / p, sign=-1.0)
        return Blend([whole, other], otherwise=lambda: self.tail(y, None, rtol))

    def at(self, y: float, rtol: float) -> Measure:
        return self._inside(y, rtol, derivative=False)

    def slope(self, y: float, rtol: float) -> Measure:
        return self._inside(y, rtol, derivative=True)

    def _inside(self, y: float, rtol: float, derivative: bool) -> Measure:
        if not self.low < y < self.high:
            raise InputError("the value to condition on must lie inside the loss's support")
        if self._faces(y):
            return self.point(y, rtol, derivative)
        mirrored = self.mirror.point(-y, rtol, derivative)
        return Blend([Part(-1.0 if derivative else 1.0, mirrored, sign=-1.0)], of=self)
