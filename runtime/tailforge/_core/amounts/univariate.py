"""A law of one line."""

from __future__ import annotations

import math
import numbers
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tailforge_kernels import compound_base

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.frozen import Model
from ..._base.naming import public
from ..._engines.choice import SumJoint
from ..._engines.grid.amounts import Amount
from ..._engines.grid.densities import profile_of
from ..._engines.grid.profile import Profile
from ..._engines.grid.tabulation import Tabulation
from ..._model.joint import Joint, Variable, variable_of
from ..law import Law
from ..layers.joint import Slices
from ..loss import Loss, law_of
from .joint import AmountJoint, TotalJoint, amounts_of, known_amounts

if TYPE_CHECKING:
    from ..._base.types import Array, Distribution
    from ..._engines.grid.velocities import Moved


@public
class Univariate(Law):
    """A law of one line, from any scipy law, perhaps given that it lies in a range.

    Parameters
    ----------
    law : scipy distribution, Law, Loss or float
        Frozen or of the new kind, continuous or discrete. A `Law` must have one line.
    name : str, optional
        That of the line.
    low, high : float, optional
        The range, with its ends: ``low=1`` takes the zeros out of a count.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> reserve = tf.Univariate(stats.lognorm(0.25, scale=300), name="reserve")
    >>> round(reserve["reserve"].expected_shortfall(0.99), 4)
    585.9548
    >>> round(tf.Univariate(stats.poisson(2), low=1)[0].mean(), 4)
    2.313
    """

    law: Any
    name: str
    low: float | None
    high: float | None

    def __init__(
        self, law: Any, name: str | None = None, low: float | None = None, high: float | None = None
    ) -> None:
        law = own_part("law", law)
        if isinstance(law, Law) and len(law) != 1:
            raise InputError(
                f"law must have one line, not {len(law)}; take a line or a total of it"
            )
        low, high = (
            x if x is None else _checks.number(key, x, infinite=True)
            for key, x in (("low", low), ("high", high))
        )
        if low is not None and high is not None and low > high:
            raise InputError(f"low must not be above high, but {low:g} is above {high:g}")
        names = _checks.names(
            [name] if name is not None else law.names if isinstance(law, Law) else None, 1
        )
        self._set(law=law, name=names[0], low=low, high=high, names=names)
        if (low, high) != (None, None):
            self._joint.on_grid(np.ones(1))  # so that an empty range is refused here

    def _compared(self) -> list[Any]:
        return list(map(comparable, self._arguments().values()))

    @cached_property
    def _joint(self) -> Joint:  # type: ignore[override]
        law, common = self.law, (self.names, self._identity)
        bounds = (
            -math.inf if self.low is None else self.low,
            math.inf if self.high is None else self.high,
        )
        if _distributions.is_scipy(law):
            return scipy_joint(*common, law, *bounds)
        if isinstance(law, float):
            return AmountJoint(
                *common,
                partial(_conditioned, Profile.of_atoms(np.array([law]), np.ones(1)), *bounds),
            )
        variable = variable_of(law[0] if isinstance(law, Law) else law)
        if bounds != (-math.inf, math.inf):
            return AmountJoint(*common, partial(_truncated, variable, *bounds))
        if isinstance(variable.joint, SumJoint) and known_amounts(variable) is None:
            return TotalJoint(*common, variable)
        return AmountJoint(*common, partial(amounts_of, variable))

    def _moved(self, weights: Array) -> Moved | None:
        from ..fluxes import of_univariate

        if (self.low, self.high) != (None, None) or not _distributions.is_continuous(self.law):
            return None
        return of_univariate(self.law, amounts_of(variable_of(self.total(weights)))[0])


def scipy_joint(names: tuple[str, ...], identity: int, law: Distribution, *bounds: float) -> Joint:
    """Return the engine's side of a scipy law that has been checked, perhaps within some bounds."""
    functions = _distributions.functions("law", law)
    if _distributions.name_of(law) == "lognorm":
        sigma = float(_distributions.spelled_out(law)["s"])
        functions = functions._replace(pdf=partial(_lognormal_density, sigma, functions.scale))
    return AmountJoint(names, identity, lambda: [Amount.whole(profile_of(functions, *bounds))])


def _lognormal_density(sigma: float, scale: float, x: Array) -> Array:
    """scipy's own masks its arguments, which costs more than the formula does."""
    logs = compound_base.real_lognorm(np.log(x / scale), sigma)
    return np.asarray(np.fmax(np.exp(logs) / scale, 0.0))  # which is NaN up to zero


def _conditioned(atoms: Profile, low: float, high: float) -> list[Amount]:
    if not (kept := (low <= atoms.points) & (atoms.points <= high)).any():
        raise InputError(f"the law has no probability from {low:g} to {high:g}")
    return [Amount.whole(Profile.of_atoms(atoms.points[kept], atoms.chances[kept]))]


def _truncated(variable: Variable, low: float, high: float) -> list[Amount]:
    joint = variable.joint
    if (rows := joint.outcomes()) is not None and (
        weights := joint.weights(variable.form)
    ) is not None:
        atoms = Profile.of_atoms(rows.values @ weights + variable.constant, rows.probabilities)
        return _conditioned(atoms, low, high)
    return [Amount.whole(Tabulation(variable, low, high, conditioned=True).profile())]


def own_part(argument: str, value: Any) -> Any:
    """Check a count, a claim size or a part. Return a copy that later changes cannot reach."""
    if isinstance(value, Law | Loss):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return _checks.number(argument, value)
    if _distributions.is_scipy(value := _distributions.own_copy(argument, value)):
        _distributions.support(argument, value)
        return value
    found = (
        f"{value.name} without its parameters"
        if _distributions.is_family(value)
        else f"a {type(value).__name__}"
    )
    hint = (
        "; choose a date with process.at(date)"
        if isinstance(value, Model)
        else "; for a table, use Scenarios" * isinstance(value, list | tuple | np.ndarray)
    )
    raise InputError(
        f"{argument} must be a number, a scipy distribution, a tailforge law or a loss, "
        f"not {found}{hint}"
    )


def as_law(argument: str, value: Any) -> Law:
    """Return a count, a claim size or a part as a law."""
    try:
        return value if isinstance(value, Law) else Univariate(value)
    except InputError:
        own_part(argument, value)  # which names the argument, if that is at fault
        raise


def comparable(value: Any) -> Any:
    """Spell out a loss or a scipy law, which compare by identity."""
    if not isinstance(value, Loss):
        return _distributions.comparable(value)
    law, own = law_of(value), variable_of(value)
    return comparable(law.base) if isinstance(law, Slices) else law, own.form.key, own.constant
