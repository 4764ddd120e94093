"""Terms that are made of terms: independent sums, random sums and mixtures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import Array
from ..._model.term import Draw, Escape, Grid, Product, Response, Spectrum, Tally, Term, Window
from .counting import Counting, product
from .draws import Binned, Either, Listed

MOST_KEPT = 2**23  # frequencies of the parts' spectra, which take 128 MiB
FEW_KEPT = 2**17  # the same between calls, which is 2 MB
Lines = slice | Array  # of a part, among those of the whole


class Composite(Term):
    """Parts, each with its weight and its lines."""

    def __init__(
        self, parts: Sequence[Term], weights: Sequence[float], places: Sequence[Lines], lines: int
    ) -> None:
        self.parts, self.weights, self.places, self.lines = parts, weights, places, lines
        self.indices = min(x.indices[0] for x in parts), min(x.indices[1] for x in parts)
        self.transforms = sum(x.transforms for x in parts)
        self.leeway, self.noise = sum(x.leeway for x in parts), sum(x.noise for x in parts)
        self.is_binned = all(x.is_binned for x in parts)
        self.fewest_cells = max(x.fewest_cells for x in parts)
        self.marks = tuple(each for x in parts for each in x.marks)

    def swing(self, side: int, share: float) -> float:
        return max(x.swing(side, share) for x in self.parts)

    def most_cells(self, period: float, budgets: float = 1.0) -> float:
        return min(x.most_cells(period, budgets) for x in self.parts)

    def draws(self, times: float = 1.0) -> Iterator[tuple[float, Draw]]:
        for part, weight in zip(self.parts, self.weights):
            yield from part.draws(times * weight)

    def _narrowed(self, whole: Product) -> Iterator[tuple[Term, Product]]:
        for part, lines in zip(self.parts, self.places):
            yield part, whole._replace(weights=whole.weights[:, lines])

    @cached_property
    def means(self) -> Array:
        found = np.zeros(self.lines)
        with np.errstate(invalid="ignore"):
            for part, weight, lines in zip(self.parts, self.weights, self.places):
                found[lines] += np.where((part.means != 0) & (weight > 0), weight * part.means, 0.0)
        return found

    def escapes(self, product: Product) -> list[Escape]:
        return [each for part, own in self._narrowed(product) for each in part.escapes(own)]


class Sum(Composite):
    """Independent terms, whose spectra multiply."""

    def __init__(self, parts: Sequence[Term], places: Sequence[Lines], lines: int) -> None:
        super().__init__(parts, [1.0] * len(parts), places, lines)
        facts = np.array([(x.low, x.high, x.log_low, x.log_high, x.log_atoms) for x in parts])
        self.low, self.high, self.log_low, self.log_high, self.log_atoms = facts.sum(
            axis=0
        ).tolist()
        self.location = math.fsum(x.location for x in parts)
        self._last: tuple[Grid | None, dict[int, Spectrum]] = None, {}

    def _plain(self, grid: Grid | None, k: int) -> Spectrum:
        """Return a part's own spectrum. Those of the last grid are kept, if they are small."""
        last, kept = self._last
        if grid != last:
            self._last = grid, (kept := {})
        found = kept.get(k) or self.parts[k].spectrum(grid, Product.empty(self.parts[k].lines))
        if found.values.size * len(self.parts) <= FEW_KEPT:
            kept[k] = found
        return found

    def centred(self) -> Sum:
        return Sum([part.centred() for part in self.parts], self.places, self.lines)

    def sketch(self, window: Window) -> tuple[float, float]:
        means, variances = zip(*(part.sketch(window) for part in self.parts))
        return sum(means), sum(variances)

    def cgf(self, tilts: Array, window: Window) -> Array:
        return np.asarray(sum(part.cgf(tilts, window) for part in self.parts))

    def spectrum(self, grid: Grid | None, whole: Product) -> Spectrum:
        """Each part is taken about its mean, so that a large total costs no digits."""
        pairs, offsets, found = list(self._narrowed(whole)), whole.offsets, None
        for k, (part, own) in enumerate(pairs):
            shift = offsets if k == len(pairs) - 1 else 0 * offsets
            if k < len(pairs) - 1 and own.weights.any():
                shift = -own.weights @ np.nan_to_num(part.means, posinf=0, neginf=0)
                offsets = offsets - shift
            if own.weights.any() or shift.any():
                each = part.spectrum(grid, own._replace(offsets=shift))
            else:
                each = self._plain(grid, k)
            if found is not None:
                is_plain = min(len(found.values), len(each.values)) == 1
                values = (
                    found.values * each.values
                    if is_plain
                    else product(found.values, each.values, whole.grid)
                )
                each = Spectrum(
                    found.log_scale + each.log_scale, values, found.tally.plus(each.tally)
                )
            found = each
        assert found is not None
        missing = whole.grid.size - len(found.values)
        return (
            found._replace(values=np.pad(found.values, ((0, missing), (0, 0))))
            if missing
            else found
        )

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        """Each part needs the product of the others. Those of many are kept by √n blocks."""
        size = max(math.isqrt(len(self.parts) - 1) + 1, MOST_KEPT // grid.size)
        found = np.zeros((grid.levels, self.lines))
        blocks = [range(k, min(k + size, len(self.parts))) for k in range(0, len(self.parts), size)]

        def spectra(block: range) -> list[Scaled]:
            each = (self._plain(grid, k) for k in block)
            return [(x.log_scale, x.values) for x in each]

        products = [reduce(_times, spectra(block)) for block in blocks if blocks[1:]] or [
            (0.0, rest)
        ]
        for block, outer in zip(blocks, _all_but_each(products, (log_scale, rest))):
            for k, others in zip(block, _all_but_each(spectra(block), outer)):
                found[:, self.places[k]] += self.parts[k].line_means(grid, *others, event)
        return found


Scaled = tuple[float, Array]  # the log of a factor, and values


def _times(first: Scaled, second: Scaled) -> Scaled:
    return first[0] + second[0], first[1] * second[1]


def _all_but_each(factors: list[Scaled], start: Scaled) -> Iterator[Scaled]:
    later = [start]
    for factor in factors[:0:-1]:
        later.append(_times(later[-1], factor))
    earlier = 0.0, np.ones(1)
    for factor in factors:
        yield _times(earlier, later.pop())
        earlier = _times(earlier, factor)


class RandomSum(Composite):
    """The total of a random number of independent claims."""

    def __init__(self, count: Counting, claim: Term) -> None:
        super().__init__([claim], [count.mean], [slice(None)], claim.lines)
        self.count, self.claim, (fewest, most) = count, claim, count.support
        self.location = claim.location and claim.location * fewest
        if isinstance(claim, Draw) and not fewest:
            claim.floor, claim.ceiling = min(claim.floor, 0.0), max(claim.ceiling, 0.0)
            claim.anchor *= not count.is_memoryless
        self.low, self.log_low = self._end(
            claim.low, claim.log_low, most if claim.low < 0 else fewest
        )
        self.high, self.log_high = self._end(
            claim.high, claim.log_high, most if claim.high > 0 else fewest
        )
        self.log_atoms = (
            claim.log_atoms and most and min(float(count.cgf(np.array(claim.log_atoms))), -1e-300)
        )
        mean, _ = claim.sketch(Window(math.inf))
        by_count = (
            count.index if mean * side > 0 else 2 * count.index if end else math.inf
            for side, end in ((-1, claim.low < 0), (1, claim.high > 0))
        )
        self.indices = tuple(map(min, self.indices, by_count)) if most else (math.inf, math.inf)  # type: ignore[assignment]

    def _end(self, amount: float, log_each: float, number: float) -> tuple[float, float]:
        """Return an end of the support and its log-probability, from those of one claim."""
        if not amount:
            return 0.0, float(self.count.cgf(np.array(log_each)))
        if number == math.inf:
            return amount * number, -math.inf
        return number and amount * number, self.count.log_chance(number, log_each)

    def draws(self, times: float = 1.0) -> Iterator[tuple[float, Draw]]:
        return self.claim.draws(times * min(self.count.mean, 1e3 * self.count.usual))

    def centred(self) -> RandomSum:
        fewest, most = self.count.support
        return RandomSum(self.count, self.claim.centred()) if fewest == most else self

    def sketch(self, window: Window) -> tuple[float, float]:
        (mean, variance), count = self.claim.sketch(window), self.count
        return count.usual * mean, count.usual * variance + count.variance * mean * mean

    def cgf(self, tilts: Array, window: Window) -> Array:
        return self.count.cgf(self.claim.cgf(tilts, window))

    def spectrum(self, grid: Grid | None, whole: Product) -> Spectrum:
        fewest, most = self.count.support
        share = whole.offsets / fewest if fewest == most > 0 else 0 * whole.offsets
        scale, values, tally = self.claim.spectrum(grid, whole._replace(offsets=share))
        rest = 0 * share if fewest == most > 0 else whole.offsets
        tally = tally.times(min(self.count.mean, 1e3 * self.count.usual))
        if self.count.mean == math.inf:
            tally = tally._replace(mean=tally.mean * math.inf)
        return Spectrum(*self.count.composed(scale, values, whole.grid, rest), tally)

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        plain = Product.empty(self.lines)
        scale, values, _ = self.claim.spectrum(grid, plain)
        others = self.count.composed(scale, values, plain.grid, plain.offsets, derivative=True)
        return self.claim.line_means(grid, *_times(others, (log_scale, rest)), event)

    def escapes(self, product: Product) -> list[Escape]:
        found = self.claim.escapes(product) if self.count.mean else []
        if self.count.index < math.inf:  # very many claims make each total a multiple of its mean
            growth = product.weights @ np.nan_to_num(self.claim.means)
            if (
                self.count.index
                <= np.where(growth, 1.0, product.weights.any(axis=1) / 2) @ product.powers
            ):
                mean, _ = self.claim.sketch(Window(math.inf))
                found = [*found, Escape.of(growth, product.powers, mean and mean * math.inf)]
        return found


class Mixed(Composite):
    """One of several terms on the same lines, at random."""

    def __init__(self, parts: Sequence[Term], chances: Array) -> None:
        super().__init__(parts, chances.tolist(), [slice(None)] * len(parts), parts[0].lines)
        self.chances, self._logs = chances, np.log(chances)
        self.low, self.high = min(x.low for x in parts), max(x.high for x in parts)
        self.log_low = self._mixed([x.log_low if x.low == self.low else -math.inf for x in parts])
        self.log_high = self._mixed(
            [x.log_high if x.high == self.high else -math.inf for x in parts]
        )
        logs = [x.log_atoms for x in parts]
        self.log_atoms = min(self._mixed(logs), -1e-300) if any(logs) else 0.0

    def _mixed(self, logs: Sequence[float]) -> float:
        return float(np.logaddexp.reduce(self._logs + logs))

    def sketch(self, window: Window) -> tuple[float, float]:
        means, variances = np.transpose([part.sketch(window) for part in self.parts])
        mean = float(self.chances @ means)
        return mean, float(self.chances @ (variances + (means - mean) ** 2))

    def cgf(self, tilts: Array, window: Window) -> Array:
        return np.asarray(
            np.logaddexp.reduce(self._logs[:, None] + [x.cgf(tilts, window) for x in self.parts])
        )

    def spectrum(self, grid: Grid | None, whole: Product) -> Spectrum:
        scale, values, tally = -math.inf, np.zeros(1), Tally(0.0, 0.0, 0.0, np.zeros(1))
        for part, chance in zip(self.parts, self.weights):
            each = part.spectrum(grid, whole)
            both = float(np.logaddexp(scale, own := each.log_scale + math.log(chance)))
            values = values * math.exp(scale - both) + each.values * math.exp(own - both)
            scale, tally = both, tally.plus(each.tally.times(chance))
        return Spectrum(scale, values, tally)

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        each = (
            x.line_means(grid, log_scale + log, rest, event)
            for x, log in zip(self.parts, self._logs)
        )
        return np.asarray(sum(each))


class Total(Sum):
    """Lines that are totals of a term's lines, with a row of `own` for each."""

    def __init__(self, inner: Term, own: Array) -> None:
        super().__init__([inner], [slice(None)], len(own))
        self.own = own

    @classmethod
    def shifted(cls, inner: Term, own: Array, constant: float, weights: Array) -> Term:
        """Return one such line, with a constant added."""
        parts = [cls(inner, own[None]), Listed(np.array([[constant]]), np.ones(1), weights)]
        return Sum(parts, [slice(None)] * 2, 1) if constant else parts[0]

    def centred(self) -> Total:
        return Total(self.parts[0].centred(), self.own)

    def _narrowed(self, whole: Product) -> Iterator[tuple[Term, Product]]:
        yield self.parts[0], whole._replace(weights=whole.weights @ self.own)

    def _totals(self, values: Array) -> Array:
        """A line that is not held may be infinite."""
        return np.stack([values[..., row != 0] @ row[row != 0] for row in self.own], axis=-1)

    @cached_property
    def means(self) -> Array:
        return self._totals(self.parts[0].means)

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        return self._totals(self.parts[0].line_means(grid, log_scale, rest, event))


def mixed(parts: Sequence[Term], chances: Array) -> Term:
    """Return one of some terms at random. Single draws merge into one."""
    draws = [part for part in parts if isinstance(part, Binned)]
    if len(draws) < len(parts):
        return Mixed(parts, chances)
    return Either(draws, chances, [slice(None)] * len(parts), parts[0].lines)
