"""Laws for the mixing variable W."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base import labels as _labels
from ..._base.distributions import Positive
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public
from ..._base.types import Array, Distribution
from ..._engines.mixing.variable import DiscreteMixing, GigMixing, Mixing, ScipyMixing


@public
class GIG(Frozen, Positive):
    """The generalized inverse Gaussian law, with density ∝ ``w^(lam−1) exp(−(chi/w + psi w)/2)``.

    ``chi = 0`` is a gamma law and needs ``lam > 0``. ``psi = 0`` is an inverse gamma law and
    needs ``lam < 0``. ``chi = psi = inf`` is the limit W = 1.

    Parameters
    ----------
    lam : float
        The index λ of the mixing law.
    chi : float
        Its parameter χ ≥ 0.
    psi : float
        Its parameter ψ ≥ 0.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.Mixture(tf.GIG(1, 1, 2), 0, 1.0).mixing
    GIG(lam=1.0, chi=1.0, psi=2.0)
    """

    lam: float
    chi: float
    psi: float
    _mixing: GigMixing

    def __init__(self, lam: float, chi: float, psi: float) -> None:
        lam = _checks.number("lam", lam)
        chi, psi = (_checks.number(*each, infinite=True) for each in (("chi", chi), ("psi", psi)))
        for name, value in ("chi", chi), ("psi", psi):
            if value < 0:
                raise InputError(f"{name} must not be negative, and is {value:g}")
        if chi == 0 and not (lam > 0 and psi > 0):
            raise InputError(f"chi = 0 needs lam > 0 and psi > 0, not lam = {lam:g}, psi = {psi:g}")
        if psi == 0 and not lam < 0:
            raise InputError(f"psi = 0 needs lam < 0, not {lam:g}")
        if math.isinf(chi) != math.isinf(psi):
            raise InputError("chi and psi must be finite, or both infinite for the normal limit")
        self._set(lam=lam, chi=chi, psi=psi, _mixing=GigMixing(lam, chi, psi))

    def _as_part(self) -> Any:
        from scipy import stats

        lam, chi, psi = self.lam, self.chi, self.psi
        if not chi or not psi:
            return stats.gamma(lam, scale=2 / psi) if psi else stats.invgamma(-lam, scale=chi / 2)
        if chi == math.inf:
            return 1.0
        return stats.geninvgauss(lam, math.sqrt(chi * psi), scale=math.sqrt(chi / psi))


def gig_of(law: Any) -> GIG | None:
    """Return a scipy law as a GIG law, if it is one."""
    name = _distributions.name_of(law)
    if name not in ("gamma", "expon", "invgamma", "invgauss", "geninvgauss"):
        return None
    *shapes, start, scale = map(float, _distributions.spelled_out(law).values())
    a, b = [*shapes, 1.0, 1.0][:2]
    parameters = {
        "invgamma": (-a, 2 * scale, 0.0),
        "invgauss": (-0.5, scale, 1 / (a * a * scale) if a else 0.0),
        "geninvgauss": (a, b * scale, b / scale),
    }
    return None if start else GIG(*parameters.get(name, (a, 0.0, 2 / scale)))


@public
class WeightedPoints(Frozen, Positive):
    """A mixing variable that takes each of the positive `values` with its probability.

    Parameters
    ----------
    values : array_like, shape (rows,)
        The values.
    probabilities : array_like, shape (rows,), optional
        They must sum to 1. By default all are equal.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> round(tf.Mixture(tf.WeightedPoints([1, 4], [0.9, 0.1]), 0, 1.0)[0].isf(0.01), 4)
    2.8263
    """

    values: Array
    probabilities: Array

    def __init__(self, values: Any, probabilities: Any = None) -> None:
        rows = _labels.frame("values", values).rows
        probabilities = _labels.along_rows("probabilities", probabilities, rows, "values")
        if isinstance(values, Mapping) or isinstance(probabilities, Mapping):
            _, values, probabilities = _labels.of_lines(
                None, {}, values=values, probabilities=probabilities
            )
        values = _checks.vector("values", values)
        if values.min() <= 0:
            raise InputError(f"the mixing values must be positive; found {values.min():g}")
        if probabilities is None:
            probabilities = np.full(len(values), 1 / len(values))
        probabilities = _checks.probabilities("probabilities", probabilities, len(values))
        self._set(values=values, probabilities=probabilities)

    def _as_part(self) -> Any:
        from scipy import stats

        values, places = np.unique(self.values, return_inverse=True)
        return stats.rv_discrete(values=(values, np.bincount(places, self.probabilities)))()


def gig_mixing(lam: float, chi: float, psi: float) -> GigMixing:
    """Check the parameters of a GIG law, and return the engine's side of it."""
    return GIG(lam, chi, psi)._mixing


def mixing_of(mixing: GIG | WeightedPoints | Distribution) -> Mixing:
    """Return the engine's side of what `as_mixing` returned."""
    if isinstance(mixing, GIG):
        return mixing._mixing
    if isinstance(mixing, WeightedPoints):
        return DiscreteMixing(mixing.values, mixing.probabilities)
    return ScipyMixing(mixing)


def as_mixing(mixing: Any) -> GIG | WeightedPoints | Distribution:
    """Interpret the `mixing` argument of a `Mixture`."""
    if isinstance(mixing, GIG | WeightedPoints):
        return mixing
    if isinstance(mixing, Mapping):
        return WeightedPoints(list(mixing), list(mixing.values()))
    if isinstance(mixing, tuple | list) and len(mixing) == 2 and np.ndim(mixing[0]) == 1:
        return WeightedPoints(*mixing)
    if hasattr(mixing, "xk"):
        return WeightedPoints(mixing.xk, mixing.pk)
    if hasattr(mixing, "freeze") and not mixing.shapes:  # such as a histogram
        mixing = mixing.freeze()
    mixing = _distributions.own_copy("mixing", mixing)
    if hasattr(getattr(mixing, "dist", None), "xk"):  # frozen, so perhaps shifted
        return WeightedPoints(
            mixing.dist.xk + _distributions.spelled_out(mixing)["loc"], mixing.dist.pk
        )
    if hasattr(mixing, "dist") and hasattr(mixing.dist, "logpdf"):
        return mixing
    if hasattr(mixing, "dist") and np.ptp(mixing.support()) < 1e6:
        # A shift that is not whole would round the values off the points where the masses are.
        *shapes, shift = _distributions.spelled_out(mixing).values()
        low, high = mixing.dist.support(*shapes)
        values = np.arange(low, high + 1)
        return WeightedPoints(values + shift, mixing.dist.pmf(values, *shapes))
    raise InputError(
        "mixing must be a GIG, WeightedPoints, a pair (values, probabilities), or a frozen scipy "
        f"distribution that is continuous or has finite support, not a {type(mixing).__name__}"
    )
