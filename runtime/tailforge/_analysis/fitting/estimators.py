"""Each kind of fit, with the way to make it again on simulated data."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.law import Law
from ..._laws.mixture.law import MixtureLaw
from ..._model.joint import joint_of
from ..market.volatility import Filter
from . import matrix_gamma
from .families import Families
from .information import of_hyperbolic
from .result import Fit

ROUGH = 1e-7, 500  # the tolerance and the most steps of a bootstrap's refits


def _each(found: Fit, change: Callable[[Fit], Fit]) -> Fit:
    return replace(change(found), candidates=tuple(map(change, found.candidates)))


def plain(
    table: Array, names: tuple[str, ...], model: str, symmetric: bool, limits: tuple[float, int]
) -> Fit:
    if model == "matrix-gamma":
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

    return _each(found, completed)


def _plain_again(found: Fit, rows: int, rng: np.random.Generator) -> Law:
    table = joint_of(found.law).lines_of(found.law.sample(rows, rng))
    return plain(table, found.law.names, found.model, found.symmetric, ROUGH).law


def filtered(
    table: Array,
    names: tuple[str, ...],
    model: str,
    symmetric: bool,
    limits: tuple[float, int],
    kind: str,
) -> Fit:
    """Filter each line, fit the residuals together, and scale their law to the next period."""
    filters = [Filter.fitted(line, kind) for line in table.T]
    failed = ", ".join(repr(name) for name, each in zip(names, filters) if not each.converged)
    residuals = np.transpose([each.residuals(line) for each, line in zip(filters, table.T)])
    stretch = sum(
        float(np.log(each.deviations(line)[:-1]).sum()) for each, line in zip(filters, table.T)
    )
    count = sum(max(len(each.parameters) - 1, 0) for each in filters)
    failure = f"the volatility filter of {failed} stopped short of its best likelihood"

    def scaled(found: Fit) -> Fit:
        assert found.log_likelihood is not None and found.aic is not None
        return replace(
            found,
            law=_next_period(found.law, filters, table),
            log_likelihood=found.log_likelihood - stretch,
            aic=found.aic + 2 * (stretch + count),
            converged=found.converged and not failed,
            message="; ".join(
                [*[found.message] * (not (failed and found.converged)), *[failure] * bool(failed)]
            ),
            volatility=kind,
            _information=None,
            _refit=partial(_filtered_again, found, filters, table),
        )

    return _each(plain(residuals, names, model, symmetric, limits), scaled)


def _next_period(residuals: MixtureLaw, filters: Sequence[Filter], table: Array) -> Law:
    deviations = [each.deviations(line)[-1] for each, line in zip(filters, table.T)]
    return residuals.transform(
        np.diag(deviations), [each.mean for each in filters], residuals.names
    )


def _filtered_again(
    found: Fit, filters: Sequence[Filter], table: Array, rng: np.random.Generator
) -> Law:
    """Refit to a simulated history, but forecast from the real one."""
    lines = [each.losses(own) for each, own in zip(filters, found.law.sample(len(table), rng).T)]
    others = [
        Filter.fitted(line, filters[0].kind) for line in _checks.array("a simulated history", lines)
    ]
    residuals = np.transpose([each.residuals(line) for each, line in zip(others, lines)])
    return _next_period(
        plain(residuals, found.law.names, found.model, found.symmetric, ROUGH).law, others, table
    )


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
