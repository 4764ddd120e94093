"""The Wishart MGF at one complex point, as a real tilt followed by an imaginary one.

Each tilt needs only a real symmetric eigenproblem, and no logarithm can jump its branch.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tailforge_kernels import wishart_base

from ..._base.types import RTOL, Array
from ..._model.joint import Tilted
from ..._numerics.budget import refuse
from .cgf import tilted_moment
from .eigen import diagonalise
from .spectrum import Spectrum
from .stack import Terms


def tilted(parts: list[Terms], v: Array, powers: Array) -> Tilted | None:
    """Return the cgf of the diagonal and a tilted moment, or None outside the strip."""
    spectra, total = [], np.zeros(2, complex)
    for terms in (each for each in parts if each.beta or each.centre.any()):
        real = diagonalise(terms, np.diag(v.real))
        if 2 * real.eigenvalues.max() >= 1:
            return None
        of_scale, of_centre = (each[0].real for each in real.shrinkage(np.ones(1)))
        root = np.sqrt(of_scale)
        factor, centre = real.basis * root[:, None], real.centre * (of_centre / root)[..., None]
        spectra.append(diagonalise(replace(terms, factor=factor, centre=centre), np.diag(v.imag)))
        total += _cgf(real, 1 + 0j) + _cgf(spectra[-1], 1j)
    cgf, check = total
    if abs(check) > RTOL * max(abs(cgf), 1):
        refuse("v is too near the edge of the strip for the quadrature over time")
    if not powers.any():
        return Tilted(cgf)
    lines = np.array([np.diag(row) for row in np.eye(len(v), dtype=complex)[powers > 0]])
    used = tuple(powers[powers > 0].tolist())
    (moment,), _ = tilted_moment(spectra, np.array([1j]), lines, used, np.zeros(len(used)))
    return Tilted(cgf, moment)


def _cgf(spectrum: Spectrum, z: complex) -> Array:
    """Return the cgf at z, and what the check of the quadrature leaves of it."""
    deltas = (spectrum.centre**2).sum(axis=2)
    found = wishart_base.terms(spectrum.beta, 2 * z * spectrum.eigenvalues.ravel(), deltas.ravel())
    by_term = found.reshape(deltas.shape).sum(axis=1)
    return np.array([by_term.sum(), by_term @ spectrum.check])
