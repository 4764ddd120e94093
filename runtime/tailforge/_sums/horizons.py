"""``law.over(h)``: in the law's own family where that is closed under sums, and else `Repeated`."""

from __future__ import annotations

import math
from functools import singledispatch

import numpy as np

from .. import _distributions
from .._compound.law import Compound
from .._core.joint import joint_of
from .._core.law import Law
from .._errors import InputError
from .._mixture.gh import GeneralizedHyperbolic
from .._mixture.law import Mixture
from .._scenarios.law import Scenarios
from .._wishart.law import Wishart
from .._wishart.process import WishartAtDate
from .independent import Independent
from .repeated import Repeated, check_whole


@singledispatch
def over(law: Law, horizon: float) -> Law:
    """Return the sum of `horizon` independent copies. This case is a user's cgf."""
    from tailforge_derive.laws import number

    if not horizon.is_integer() and not _looks_divisible(law):
        check_whole(horizon, "this law is not infinitely divisible")
    cgf = joint_of(law).stated().cgf
    return law.replace(
        cgf=cgf.func(*(number(horizon) * term for term in cgf.args))
        if cgf.is_Add
        else number(horizon) * cgf
    )


def _looks_divisible(law: Law) -> bool:
    """Test Schoenberg's condition, that K(it) is conditionally positive definite, on some grids."""
    joint, count, fine = joint_of(law), 48, 16
    others = np.random.default_rng(0).standard_normal((4 * (len(joint) > 1), len(joint)))
    for weights in np.vstack([np.eye(len(joint)), others]):
        transform = joint.transform(joint.form(weights))
        if transform is None or not transform.spread:
            continue
        for step in np.array([0.1, 0.37, 1.3, 5.1]) / transform.spread:
            values, errors = (
                each[::fine]
                for each in transform.exponent(1j * step * np.arange(count * fine + 1) / fine)
            )
            values[0], lags = 0, np.subtract.outer(*[np.arange(count)] * 2)
            matrix = np.where(lags < 0, values[np.abs(lags)].conj(), values[np.abs(lags)])
            matrix -= values[1:, None] + values[1:].conj()
            slack = 8 * count * (errors[1:].max() + 1e-14 * np.abs(values).max())
            if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < -slack:
                return False
    return True


@over.register
def _(law: Mixture | Scenarios, horizon: float) -> Law:
    return law.replace() if horizon == 1 else Repeated(law, horizon)


@over.register
def _(law: Repeated, horizon: float) -> Law:
    return over(law.law, law.horizon * horizon)


@over.register
def _(law: Independent, horizon: float) -> Law:
    return Independent([over(each, horizon) for each in law.laws], law.names)


@over.register
def _(law: GeneralizedHyperbolic, horizon: float) -> Law:
    mu = horizon * law.mu
    if law.chi == math.inf:
        return law.replace(mu=mu, dispersion=horizon * law.dispersion, gamma=horizon * law.gamma)
    if law.chi == 0:
        return law.replace(mu=mu, lam=horizon * law.lam)
    if law.lam == -0.5 or horizon == 1:
        return law.replace(mu=mu, chi=horizon**2 * law.chi)
    return Repeated(law, horizon)


@over.register
def _(law: Wishart | WishartAtDate, horizon: float) -> Law:
    source = law.process if isinstance(law, WishartAtDate) else law
    names = (
        ("beta" if law.process.beta is not None else "omega", "x0")
        if isinstance(law, WishartAtDate)
        else ("beta", "noncentrality")
    )
    scaled = {
        name: horizon * value for name in names if (value := getattr(source, name)) is not None
    }
    try:
        return law.replace(**scaled)
    except InputError as error:
        raise InputError(f"no Wishart law exists over the horizon {horizon:g}: {error}") from None


@over.register
def _(law: Compound, horizon: float) -> Law:
    given = _distributions.spelled_out(law.counts)
    name = "mu" if "mu" in given else "n"
    given[name] = scaled = horizon * float(given[name])
    if _distributions.name_of(law.counts) == "binom":
        if not math.isclose(scaled, round(scaled), rel_tol=1e-14):
            check_whole(horizon, "a binomial count is not infinitely divisible")
        given[name] = round(scaled)
    return law.replace(counts=law.counts.dist(*list(given.values())[:-1]))
