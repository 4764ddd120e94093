"""The Wishart MGF along a loss, and the moments of the tilted law."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from tailforge_kernels import wishart_base
from tailforge_kernels._jit import Deferred

from ..._base.types import EPSILON, Array
from ..._model.cgf import Facts
from ..._model.form import Form
from ..._model.joint import Joint
from ..._model.leaves import GeneratedCgf
from ..._model.measure import Factor
from ..._numerics.kernels import store
from ..._numerics.kernels.cumulants import moment_from_cumulants
from ..._numerics.kernels.lattice import lattice
from ..._numerics.linalg import transposed
from .eigen import diagonalise
from .spectrum import Columns, Spectrum

if TYPE_CHECKING:
    from .joint import MatrixJoint

Dates = tuple[float, ...]
DEEPER, DEEPEST = 90.0, 540.0  # e-folds of age


class WishartCgf(GeneratedCgf):
    """``tr[θx]``, summed over the dates of a form."""

    kernels = wishart_base
    joint: MatrixJoint

    def __init__(
        self,
        joint: MatrixJoint,
        form: Form,
        known: dict[Dates, list[Spectrum]] | None = None,
        depth: float = 0.0,
    ):
        super().__init__(joint, form)
        self.source, self._known, self.depth = joint.source, known or {}, depth
        self._deeper: dict[float, WishartCgf] = {}
        self.size, self.dates = len(joint), random_dates([form])
        tables = [spectrum.table for spectrum in self._spectra(self.dates)] or [np.empty((0, 6))]
        table = tables[0] if len(tables) == 1 else np.concatenate(tables)
        self._table = table = table.take(abs(table[:, 0]).argsort(), axis=0)
        self.parameters, *numbers = _summary(table)
        degrees, deltas, least, top, mean, mean_error, spread, blur = map(float, numbers)
        log_atom = -math.inf if degrees else -deltas / 2
        self.facts = Facts(
            typical=mean,
            spread=spread,
            edge=0.5 / top if top > 0 else math.inf,
            mean=mean,
            low=-math.inf if least < 0 else 0.0,
            high=math.inf if top > 0 else 0.0,
            location=self.certain_part(form),
            mean_error=mean_error,
            blur=blur,
            log_atoms=log_atom,
            log_top=-math.inf if top > 0 else log_atom,
        )

    @property
    def atom_path(self) -> Array:
        return np.array([1e150j / abs(self._table[0, 0]) if len(self._table) else 0j])

    def mirrored(self) -> WishartCgf:
        known = {
            dates: [each.mirrored() for each in spectra]
            for dates, spectra in list(self._known.items())
            if dates == self.dates
        }
        return WishartCgf(self.joint, -self.form, known, self.depth)

    def deepened(self, x: float) -> WishartCgf | None:
        """Near a bounded end, the tilt reaches surplus younger than the usual quadrature does."""
        if self.facts.edge < math.inf or not Columns(*self._table.T).checks.any():
            return None
        depth = min(DEEPER * math.ceil((math.log(x * self.facts.spread) - 25) / DEEPER), DEEPEST)
        if depth <= self.depth:
            return None
        if depth not in self._deeper:
            self._deeper[depth] = WishartCgf(self.joint, self.form, None, depth)
        return self._deeper[depth]

    def certain_part(self, form: Form) -> float:
        """Return the part of a form that is about date 0."""
        return float((form.parts[0.0] * self.source.start).sum()) if 0.0 in form.parts else 0.0

    def stacked(self, form: Form, dates: Dates) -> Array:
        """Return a form as one matrix on the stack of some dates."""
        if len(dates) == 1 and dates[0] in form.parts:
            return form.parts[dates[0]]
        matrix = np.zeros((len(dates) * self.size,) * 2)
        for k, date in enumerate(dates):
            block = slice(k * self.size, (k + 1) * self.size)
            matrix[block, block] = form.parts.get(date, 0.0)
        return matrix

    def _spectra(self, dates: Dates) -> list[Spectrum]:
        if dates not in self._known:
            theta = self.stacked(self.form, dates).copy()  # writable, so of one type to numba
            terms = self.source.terms(dates, self.depth) if dates else []
            self._known[dates] = [diagonalise(each, theta) for each in terms]
        return self._known[dates]

    def singular_density(self, y: float) -> float | None:
        """At zero, the density behaves like ``|y|^(power − 1)``, with half the total β as power."""
        if y != 0:
            return None
        eigenvalues, betas, deltas, checks, _, _ = Columns(*self._table.T)
        power = betas.sum() / 2
        if self.facts.low < 0 < self.facts.high:
            return math.inf if power <= 1 and not checks.any() else None
        if checks.any() or power != 1:
            return math.inf if power < 1 and not checks.any() else -math.inf
        return -float(betas @ np.log(2 * np.abs(eigenvalues)) + deltas.sum()) / 2

    def line_blur(self, x: float) -> float:
        return max((each.line_blur(x) for each in self._spectra(self.dates)[:1]), default=0.0)

    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        forms = [factor.form for factor in factors if factor.form is not None]
        dates = random_dates([self.form, *forms])
        directions = np.array([self.stacked(form, dates) for form in forms], dtype=complex)
        offsets = [f.offset + self.certain_part(form) for f, form in zip(factors, forms)]
        powers = tuple(factor.power for factor in factors)
        return tilted_moment(self._spectra(dates), z, directions, powers, np.array(offsets))

    def _lines(self, joint: Joint) -> tuple[list[Spectrum], Array] | None:
        """Return the spectra that cover a law's date, and the rows of the stack that are its."""
        if (date := joint.date) == 0:
            return None
        dates = tuple(sorted({*self.dates, date}))
        return self._spectra(dates), dates.index(date) * self.size + np.arange(self.size)

    def line_means(self, joint: Joint, z: Array, weights: Array) -> tuple[Array, Array] | None:
        """The means are linear in S and N, so those are integrated first: O(n²) a node."""
        if (lines := self._lines(joint)) is None:
            return None
        spectra, rows = lines
        means = np.zeros((len(weights), self.size))
        for spectrum in spectra:
            basis = spectrum.basis[:, rows]
            of_scale, r = (each.transpose(1, 2, 0) for each in spectrum.shrinkage(z))
            scale = (basis**2 @ (of_scale @ weights.T).real).sum(axis=0).T
            noncentrality = np.zeros_like(scale)
            if spectrum.centre.size:
                centre = spectrum.centre @ transposed(spectrum.centre)
                parts = np.ascontiguousarray(r).view(float)
                for k, row in enumerate(weights):
                    mixed = np.ascontiguousarray((r * row).conj()).view(float) @ transposed(parts)
                    noncentrality[k] = np.einsum("tij,tij->i", basis @ (mixed * centre), basis)
            diagonals = (np.ascontiguousarray(each, complex) for each in (scale, noncentrality))
            means += wishart_base.line_means(spectrum.beta, *diagonals).real
        # Lines are positive, so their tilted means along a contour are hardly larger.
        return means, 2 * np.abs(means[0])

    def line_products(
        self, joint: Joint, centres: Array, z: Array, weights: Array
    ) -> tuple[Array, Array] | None:
        if (lines := self._lines(joint)) is None:
            return None
        spectra, rows = lines
        # Tilted moments of lines stay bounded along a contour, so the last nodes add nothing.
        matters = np.abs(weights).max(axis=0) > EPSILON * np.abs(weights[0]).sum()
        z, weights = z[matters], weights[:, matters]
        # One more row of weights picks out the first node, for the size of what is added up.
        n, by_node = self.size, np.column_stack([*weights, np.arange(len(z)) == 0])
        means, total = np.zeros((len(z), n), complex), np.zeros((len(weights) + 1, n, n))
        for spectrum in spectra:
            for part, scale, origin in spectrum.tilted(z, rows):
                wishart_base.add_lines(
                    spectrum.beta, scale, origin, by_node[part], means[part], total
                )
        total += transposed(np.triu(total, 1))
        shifted = means - centres
        # As matrices, the product of the first cumulants is summed over the nodes at once.
        weighted = _Outer(shifted.T * weights[:, None, :])
        sums = wishart_base.second_moments(total[:-1], weighted, _Outer(shifted)).real
        share = np.abs(weights[0]) / np.abs(weights[0]).sum()
        size = total[-1].diagonal() + share @ (np.abs(shifted) * (np.abs(shifted) + np.abs(means)))
        return (sums + transposed(sums)) / 2, size


class Tiltable(Protocol):
    """Terms that yield their tilted parameters, as a `Spectrum` does."""

    @property
    def beta(self) -> float: ...

    @property
    def centre(self) -> Array: ...

    def tilted(
        self, z: Array, rows: Array, copies: int
    ) -> Iterator[tuple[slice, Array, Array]]: ...


def tilted_moment(
    spectra: Sequence[Tiltable],
    z: Array,
    directions: Array,
    powers: tuple[int, ...],
    offsets: Array,
) -> tuple[Array, Array]:
    """Return the mean of ``Π (tr[direction x] + offset)^power`` at each tilt, and its rounding."""
    grid = lattice(powers, homogeneous=True)
    kernels, rows = (
        store.of_order("wishart", grid.order),
        np.nonzero(directions.any(axis=(0, 1)))[0],
    )
    series = grid.linear(directions.take(rows, 1).take(rows, 2))[:, None]
    cumulants = np.zeros((kernels.ORDER, grid.size, len(z)), complex)
    for spectrum in spectra:
        shape = (kernels.ORDER, grid.size, -1, len(spectrum.centre))
        for part, scale, origin in spectrum.tilted(z, rows, grid.size):
            inputs = scale[None], origin[None], series.repeat(len(scale), axis=1)
            found = kernels.cumulants(spectrum.beta, *inputs, grid.pairs)
            by_term = np.array(found).reshape(shape)
            cumulants[:, :, part] += by_term.sum(axis=3) if shape[3] > 1 else by_term[..., 0]
    return moment_from_cumulants(kernels, grid, cumulants, offsets)


@Deferred
def _summary(table: Array) -> tuple[Array, float, float, float, float, float, float, float, float]:
    """Return what the callbacks read; the sums of β and δ; the least and the greatest λ; and the
    mean, its error, the spread and the blur.
    """
    parameters, largest = np.zeros(1 + table.size), abs(table[-1, 0]) if len(table) else 0.0
    parameters[0] = len(table)
    degrees = deltas = least = top = mean = lost = error = squares = worst = 0.0
    for k in range(len(table)):
        for column in range(6):
            parameters[1 + 6 * k + column] = table[k, column]
        value, beta, delta = table[k, 0], table[k, 1], table[k, 2]
        degrees, deltas, term = degrees + beta, deltas + delta, value * (beta + delta) - lost
        mean, lost = mean + term, ((mean + term) - mean) - term  # Kahan's sum
        error += abs(value) * (table[k, 4] * beta + table[k, 5])
        squares += (value / largest) * (value / largest) * (2 * beta + 4 * delta)
        blur = table[k, 4] + table[k, 5] / (beta + delta)
        least, top = value if value < least else least, value if value > top else top
        worst = blur if blur > worst else worst
    return parameters, degrees, deltas, least, top, mean, error, largest * math.sqrt(squares), worst


def random_dates(forms: Sequence[Form]) -> Dates:
    """Return the dates after 0 that some forms are about."""
    return tuple(sorted({date for form in forms for date in form.used_dates if date}))


class _Outer:
    """Means by line and node, whose product sums over the nodes."""

    def __init__(self, means: Array) -> None:
        self.means = means

    def __mul__(self, other: _Outer) -> Array:
        weighted, plain = sorted([self.means, other.means], key=np.ndim, reverse=True)
        return np.asarray(weighted @ plain)
