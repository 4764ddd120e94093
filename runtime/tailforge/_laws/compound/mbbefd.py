"""The laws behind the exposure curves of property insurance."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tailforge_kernels import compound_base

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.distributions import Functions
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array, Numbers
from ..._core.amounts.joint import AmountJoint
from ..._core.law import Law
from ..._engines.grid.amounts import Amount
from ..._engines.grid.densities import profile_of
from ..._engines.grid.profile import Profile

NEARLY_ZERO = 1e-100  # stands in for a logarithm of 0, where the formulas are 0/0 but continuous
LARGEST = 1e100  # of b, 1/b and g, so that their products stay within floating point
STEEPEST = 38.0  # of the Swiss Re curves, for the same reason


@public
class MBBEFD(Law):
    """Bernegger's law of a loss as a share of the sum insured, with an atom of ``1/g`` at 1.

    Parameters
    ----------
    b : float
        At least 0. The smaller it is, the larger the partial losses.
    g : float
        At least 1: one in g losses is total.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> share = tf.MBBEFD(2, 25)[0]
    >>> round(1 - share.cdf(1 - 1e-12), 6)
    0.04
    """

    b: float
    g: float

    def __init__(self, b: float, g: float) -> None:
        b, g = _checks.number("b", b), _checks.number("g", g)
        if b and not 1 / LARGEST <= b <= LARGEST:
            raise InputError(f"b must be 0, or from {1 / LARGEST:g} to {LARGEST:g}, not {b:g}")
        if not 1 <= g <= LARGEST:
            raise InputError(
                f"g must be from 1 to {LARGEST:g}, not {g:g}: one in g losses is total"
            )
        self._set(b=b, g=g, names=_checks.names(None, 1))

    @classmethod
    def swiss_re(cls, c: float) -> MBBEFD:
        """Return the law of Bernegger's family of one parameter.

        Parameters
        ----------
        c : float
            1.5, 2, 3 and 4 give the Swiss Re curves Y1 to Y4, and 5 the Lloyd's curve.

        Returns
        -------
        MBBEFD
            The larger c, the smaller its usual loss.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> round(tf.MBBEFD.swiss_re(3)[0].mean(), 4)
        0.0872
        """
        if not 0 <= (c := _checks.number("c", c)) <= STEEPEST:
            raise InputError(f"c must be from 0 to {STEEPEST:g}, not {c:g}")
        return cls(math.exp(3.1 - 0.15 * c * (1 + c)), math.exp(c * (0.78 + 0.12 * c)))

    def exposure_curve(self, x: Any) -> Numbers:
        """Return the share of the mean loss that a deductible x keeps: ``E min(X, x) / E X``.

        Parameters
        ----------
        x : float or array_like
            As a share of the sum insured. From 1 on, the curve is 1.

        Returns
        -------
        float or ndarray
            Shaped like `x`.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> round(tf.MBBEFD.swiss_re(3).exposure_curve(0.1), 4)
        0.4056
        """
        if np.any((given := _checks.thresholds("x", x)) < 0):
            raise InputError("x must not be negative")
        found = np.minimum(given, 1.0)
        if not self._is_total:
            log_b, log_gb = (math.log(each) or NEARLY_ZERO for each in (self.b, self.g * self.b))
            found = (  # the curve is symmetric under this reflection, and one side never cancels
                compound_base.mbbefd_curve(log_b, log_gb, found)
                if log_gb > -1
                else 1 - compound_base.mbbefd_curve(-log_b, -log_gb, 1 - found)
            )
        return float(found) if isinstance(given, float) else found

    @property
    def _is_total(self) -> bool:
        return self.g == 1 or not self.b

    def _amounts(self) -> list[Amount]:
        total = Amount.whole(Profile.of_atoms(np.ones(1), np.ones(1)))
        if self._is_total:
            return [total]
        log_b, odds, atom = math.log(self.b) or NEARLY_ZERO, self.g - 1, 1 / self.g

        def sf(x: Array) -> Array:
            return (compound_base.mbbefd_survival(log_b, odds, x) - atom) / (1 - atom)

        def pdf(x: Array) -> Array:
            survival = compound_base.mbbefd_survival(log_b, odds, x)
            return compound_base.mbbefd_density(log_b, odds, survival, x) / (1 - atom)

        def isf(p: Array) -> Array:
            return compound_base.mbbefd_quantile(log_b, odds, atom + p * (1 - atom))

        functions = pdf, lambda x: 1 - sf(x), sf, lambda p: isf(1 - p), isf
        partial = Amount.whole(profile_of(Functions("MBBEFD", *functions, (0.0, 1.0), False)))
        return [partial._replace(chance=odds / self.g), total._replace(chance=atom)]

    @cached_property
    def _joint(self) -> AmountJoint:  # type: ignore[override]
        return AmountJoint(self.names, self._identity, self._amounts)
