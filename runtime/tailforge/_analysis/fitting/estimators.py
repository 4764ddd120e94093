"""Each kind of fit, with the way to make it again on simulated data."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.law import Law
from ..._laws.scenarios.law import Scenarios
from ..._model.joint import joint_of
from . import matrix_gamma
from .families import Families
from .information import of_hyperbolic
from .result import Fit

ROUGH = 1e-7, 500  # the tolerance and the most steps of a bootstrap's refits


def each_of(found: Fit, change: Callable[[Fit], Fit]) -> Fit:
    """Change a fit and its candidates."""
    return replace(change(found), candidates=tuple(map(change, found.candidates)))


def plain(
    table: Array, names: tuple[str, ...], model: str, symmetric: bool, limits: tuple[float, int]
) -> Fit:
    if model == "scenarios":
        found = Fit(Scenarios(table, names=names), model, False, None, None, True, 0, "the rows")
    elif model == "matrix-gamma":
        found = Fit(
            matrix_gamma.by_moments(table, names),
            model,
            False,
            None,
            None,
            True,
            0,
            "method of moments",
        )
    else:
        families = Families(table, names, *limits)
        found = _best(families, symmetric) if model == "best" else _of(families, model, symmetric)

    def completed(own: Fit) -> Fit:
        known = partial(of_hyperbolic, own.law, table, own.model, own.symmetric)
        refit = partial(_plain_again, own, len(table))
        return replace(own, _refit=refit, _information=None if own.aic is None else known)

    return each_of(found, completed)


def _plain_again(found: Fit, rows: int, rng: np.random.Generator) -> Law:
    table = joint_of(found.law).lines_of(found.law.sample(rows, rng))
    return plain(table, found.law.names, found.model, found.symmetric, ROUGH).law


def _of(families: Families, model: str, symmetric: bool) -> Fit:
    symmetric = symmetric or model in ("normal", "student-t")
    law, value, converged, steps, message = families.maximum(model, symmetric)
    n, shapes = len(law), {"normal": 0, "gh": 2}.get(model, 1)
    count = n * (n + 3) // 2 + n * (not symmetric) + shapes
    return Fit(law, model, symmetric, value, 2 * (count - value), converged, steps, message)


def _best(families: Families, symmetric: bool) -> Fit:
    variants = (True,) if symmetric else (True, False)
    tried = [("normal", True), ("student-t", True), *[("skew-t", False)] * (not symmetric)]
    tried += [(m, each) for m in ("nig", "hyperbolic", "variance-gamma", "gh") for each in variants]
    fits = []
    for model, variant in tried:
        with contextlib.suppress(InputError):
            fits.append(_of(families, model, variant))
    # A fit that did not converge may owe its likelihood to a spike, so it cannot win.
    fits.sort(key=lambda each: (not each.converged, each.aic))
    return replace(fits[0], candidates=tuple(fits))
