"""How the survival function of one amount moves with its parameters, on panels for the grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tailforge_kernels import parameters_base as derived

from .._base import distributions as _distributions
from .._base.errors import InputError
from .._base.types import EPSILON, RTOL, Array, Distribution
from .._engines.grid.amounts import Amount
from .._engines.grid.assembly import term_of
from .._engines.grid.profile import End, Profile
from .._engines.grid.sums import Total
from .._engines.grid.tabulation import Tabulation
from .._engines.grid.velocities import DOUBT, Moved, moving
from .._model.joint import Joint, Variable
from .._model.margin import Margin
from .._model.parameters import Slopes, Tangent
from .._numerics import chebyshev, panels
from .._numerics.differencing import derivative
from .._numerics.piecewise import Piecewise

# scipy's families that are a derived one: its name, where it starts, and any fixed second shape.
ALIASES = {"pareto": ("lomax", 1.0, {}), "fisk": ("burr12", 0.0, {"b": 1.0})}
STEP = 3e-4  # relative, in a shape whose score is differenced


def still(joint: Joint, weights: Array) -> Moved:
    """Return a total that has no velocities."""
    return Moved(Total(term_of(joint, weights), weights[None]), np.ones(1), {})


def of_slopes(
    variable: Variable, slopes: Callable[[Margin, float, float], Slopes | Tangent | None]
) -> Moved | None:
    """Tabulate the derivatives that a law has for its own tails."""
    margin = variable.margin()
    if not isinstance(slopes(margin, margin.worst(0.3, 0.7, 1e-4).threshold, RTOL), dict):
        return None
    if len((profile := Tabulation(variable).profile()).chances):
        return None
    x = chebyshev.inner_nodes(spans := panels.between(profile.edges))
    with np.errstate(all="ignore"):
        found: list[Any] = [slopes(margin, y, RTOL) for y in x.ravel().tolist()]
    if not all(found):
        return None
    fluxes = {key: np.stack([each[key].value[0] for each in found], -1) for key in found[0]}
    shaped = {key: own.reshape(*own.shape[:-1], *x.shape) for key, own in fluxes.items()}
    return moving(profile, Piecewise.identity(profile.origin), spans, shaped, are_alike=True)


def of_univariate(frozen: Distribution, amount: Amount) -> Moved:
    """Return a multiple of one scipy law."""
    spans, slope = panels.between(amount.profile.edges), amount.shapes.slopes[0, 0]
    found = of_scipy(frozen, amount.profile, chebyshev.inner_nodes(spans))
    return moving(*amount[1:], spans, {f"law.{key}": slope * x for key, x in found.items()})


@np.errstate(all="ignore")
def of_scipy(frozen: Distribution, profile: Profile, x: Array) -> dict[str, Array]:
    """Return ∂S by each parameter of a continuous law, at ξ = x.

    That of a shape is the integral of the density times its score. A shape that moves an end of the
    support is left out.
    """
    given = {key: float(value) for key, value in _distributions.spelled_out(frozen).items()}
    scale, shapes = given["scale"], {k: v for k, v in given.items() if k not in ("loc", "scale")}
    density = profile.at(x.ravel())[0].reshape(x.shape)
    found = {"loc": density, "scale": density * x / scale}
    own = chebyshev.inner_nodes(panels.between(profile.edges))
    heights = profile.at(own.ravel())[0].reshape(own.shape)
    for name in shapes:
        if (scores := _scores(frozen, shapes, name, own / scale, heights)) is not None:
            series = np.where(heights > 0, heights * scores, 0.0) @ chebyshev.TO_SERIES.T
            _, above, below = replace(profile, series=series, ends=(End(), End())).at(x.ravel())
            is_half_line = profile.support[0] > -math.inf and profile.support[1] == math.inf
            if is_half_line or abs(above[0] + below[0]) <= DOUBT * np.abs(above).max():
                flux = np.where(is_half_line | (x.ravel() > profile.centre), above, -below)
                found[name] = (flux * (x.ravel() > profile.edges[0])).reshape(x.shape)
    return found


def _scores(
    frozen: Distribution, shapes: dict[str, float], name: str, x: Array, heights: Array
) -> Array | None:
    """Return the derivative of the log-density in a shape: derived, or else differenced."""
    family, size = frozen.dist, abs(shapes[name]) or 1.0

    def logs(change: float) -> tuple[Array, Array]:
        moved = shapes | {name: shapes[name] + change}
        if family.support(**moved) != family.support(**shapes):
            raise InputError("the support moves")
        found = np.where(heights > 0, family.logpdf(x, **moved), 0.0).ravel()
        return found, 8 * EPSILON * (1 + np.abs(found))

    kernel, start, fixed = ALIASES.get(own := str(_distributions.name_of(frozen)), (own, 0.0, {}))
    function = getattr(derived, f"{kernel}_by_{'ab'[min(list(shapes).index(name), 1)]}", None)
    if function is not None and min(shapes.values()) > 0:
        known = {"x": np.maximum(x - start, 1e-300), **dict(zip("ab", shapes.values())), **fixed}
        return np.asarray(called(function, known))
    if (found := derivative(logs, STEP * size)) is None:
        return None
    weights = (heights * np.abs(x[:, -1:] - x[:, :1])).ravel()
    is_sure = (weights * found.error).sum() <= DOUBT * (weights * found.scale).sum()
    return np.reshape(found.value, x.shape) if is_sure else None


def called(function: Callable[..., Any], known: dict[str, Any]) -> Any:
    """Call a derived function with those of some values that it depends on."""
    return function(**{key: known[key] for key in function.__code__.co_varnames})
