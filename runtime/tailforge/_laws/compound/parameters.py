"""The velocities of a book's claims under each parameter of its count, its size and its layers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tailforge_kernels import parameters_base as derived

from ..._base import distributions as _distributions
from ..._base.types import Array, Distribution
from ..._core import fluxes
from ..._engines.grid.amounts import Amount
from ..._engines.grid.counting import Counting
from ..._engines.grid.velocities import Counted, Moved, moving
from ..._numerics import chebyshev, panels


def moved(
    counts: tuple[Distribution, Counting],
    claims: tuple[Distribution, Amount],
    layers: Array | None,
    weights: Array,
) -> Moved:
    """Return a total of a book of continuous scipy claims."""
    _, profile, shapes = claims[1]
    amount, origin = shapes.combined(weights[None]), profile.origin
    is_thinned = origin + profile.support[0] >= 0 and counts[1].support[0] == 0
    first = -origin if is_thinned else profile.edges[0]
    edges = np.union1d(profile.edges, (amount.breaks - origin).clip(first, profile.edges[-1]))
    x = chebyshev.inner_nodes(spans := panels.between(np.union1d(edges, [first])))
    middles = origin + spans.mean(axis=1)
    slopes = amount.slopes[0, np.searchsorted(amount.breaks, middles), None]
    density, survival, _ = (each.reshape(x.shape) for each in profile.at(x.ravel()))
    found = {f"claims.{k}": slopes * v for k, v in fluxes.of_scipy(claims[0], profile, x).items()}
    if layers is not None:  # raising a break moves each claim above it by the change in slope there
        changes = -np.diff(weights, prepend=0, append=0)
        found["layers"] = (changes[:, None] * (middles > layers[:, None]))[..., None] * density
    factors, family = {}, _distributions.name_of(counts[0])
    given = _distributions.spelled_out(counts[0]) if family and is_thinned else {"loc": 1}
    for name in given if given["loc"] == 0 else ():
        if function := getattr(derived, f"{family}_by_{name}", None):
            at_zero, factor = fluxes.called(function, given | {"u": np.full(1, 1e-3)})
            found[f"counts.{name}"] = at_zero * slopes * survival
            if np.ndim(factor):
                factors[f"counts.{name}"] = partial(_factor, function, given)
    one = moving(profile, amount, spans, found)
    lines = [(int(np.flatnonzero(one.maps[k])[0]), x) for k, x in factors.items() if k in one.maps]
    return one._replace(term=Counted(counts[1], one.term, lines))


def _factor(function: Callable[..., Any], given: dict[str, Any], u: Array) -> Any:
    return fluxes.called(function, given | {"u": u})[1]
