"""The power series of a user's cgf about complex points, and from it the MGF's derivatives."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._base.types import EPSILON, RTOL, Array
from ..._model.joint import Tilted
from ..._numerics.budget import refuse
from ..._numerics.kernels import store
from ..._numerics.kernels.cumulants import moment_from_cumulants
from ..._numerics.kernels.lattice import Lattice, lattice
from ..._numerics.kernels.series import Arithmetic, Series, cumulants

if TYPE_CHECKING:
    from .compiled import Compiled

CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)
MOST_STEPS = 20_000


def series(
    cgf: Compiled, grid: Lattice, directions: Array, points: Array, near: float = 0.0
) -> Series:
    """Return K's series along a path. Where it reads 0/0, that is its mean over a circle."""
    aside = cgf.radii * (np.abs(points).max(axis=1) <= near * cgf.radii)
    if not aside.any():
        return _series_at(cgf, grid, directions, points)
    shifts = np.outer(aside / np.count_nonzero(aside), CIRCLE)
    if points.shape[1] == 1:
        value, error = _series_at(cgf, grid, directions, points + shifts)
        values, errors = value.T[:, :, None], error.T[:, :, None]
    else:
        runs = [_series_at(cgf, grid, directions, points + s[:, None]) for s in shifts.T]
        values, errors = map(np.array, zip(*runs))
    mean = values.mean(axis=0)
    return Series(mean, errors.mean(axis=0) + np.abs(mean - values[::2].mean(axis=0)) / EPSILON)


def _series_at(cgf: Compiled, grid: Lattice, directions: Array, points: Array) -> Series:
    t = np.repeat(grid.linear(directions.astype(complex)).T[:, :, None], points.shape[1], axis=2)
    t[:, 0] = points
    variables = [Series(each, np.abs(each)) for each in np.ascontiguousarray(t)]
    do = Arithmetic.on(grid, t.shape[2])
    return cgf.program.run(do, variables, cgf.constants)[-1]


def tilted(cgf: Compiled, v: Array, powers: Array) -> Tilted:
    """Return K and a tilted moment at a point of the strip, reached from its real part."""
    rows = np.flatnonzero(powers) if powers.any() else np.zeros(1, int)
    grid = lattice(tuple(np.maximum(powers[rows], 1).tolist()))
    kernels, directions = store.of_order("cgf", grid.order), np.eye(len(v))[rows]
    path = np.ones(1)
    if reach := np.abs(v.imag) @ cgf.deviations:
        even = np.linspace(1e-9, 1, min(int(64 * reach) + 2, MOST_STEPS))
        path = np.union1d(np.geomspace(1e-9, 1, 200), even)
    points = v.real[:, None] * (1 + 1e-30j) + 1j * np.outer(v.imag, path)
    found, errors = (each[:, -1:] for each in series(cgf, grid, directions, points, 0.5))
    values, bounds = (cumulants(each, grid, kernels.ORDER) for each in (found, errors))
    (moment,), (error,) = moment_from_cumulants(kernels, grid, values, cgf.drift[rows], bounds)
    size = max(abs(moment), np.prod(cgf.deviations**powers))
    if not EPSILON * errors[0, 0] <= RTOL * max(abs(found[0, 0]), 1) or (
        powers.any() and not error <= RTOL * size
    ):
        refuse("cgf, as it is written, cancels or overflows too much at this v")
    return Tilted(found[0, 0] + v @ cgf.drift, moment if powers.any() else 1.0)
