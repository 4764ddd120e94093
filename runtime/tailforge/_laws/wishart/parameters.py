"""How a Wishart tail moves with the parameters: its integrals, with ∂ log M as a factor."""

from __future__ import annotations

import numpy as np

from tailforge_kernels import parameters_base as derived

from ..._base.types import Array
from ..._engines.contour.margin import FourierMargin
from ..._engines.contour.measure import ContourMeasure, Rule, Sums
from ..._engines.contour.rule import FINE, TAIL
from ..._model.form import Form
from ..._model.margin import Margin
from ..._model.measure import Factor
from ..._model.parameters import Slopes
from ..._numerics.estimate import Estimate
from .cgf import WishartCgf, random_dates
from .stack import Source


def stack_of(source: Source, form: Form) -> dict[str, Array] | None:
    """Return the parameters of the one Wishart matrix that a loss is made of, if there is one."""
    terms, *surplus = source.terms(random_dates([form]), 0.0)
    factor, root = terms.factor[0], terms.factor[0] @ terms.centre[0]
    own = {"beta": np.array(terms.beta), "scale": factor @ factor.T, "noncentrality": root @ root.T}
    return None if surplus else own


def slopes(margin: Margin, y: float, rtol: float) -> Slopes | None:
    """Return the derivatives in the parameters of `stack_of`."""
    if not isinstance(margin, FourierMargin) or not isinstance(own := margin.cgf, WishartCgf):
        return None
    terms, *surplus = own.source.terms(own.dates, 0.0)
    if surplus:
        return None
    factor, size = terms.factor[0], terms.factor.shape[1]
    values, vectors = np.linalg.eigh(factor.T @ own.stacked(own.form, own.dates) @ factor)
    centre, back = vectors.T @ terms.centre[0], np.linalg.inv(factor @ vectors)

    def summation(nodes: Rule) -> Sums:
        v, weights = 2 * nodes.z[:, None] * values, nodes.weights
        across = np.stack([weights @ derived.by_scale_across(v=v, w=w[:, None]) for w in v.T], -1)
        scale, noncentrality = (
            (weights @ each)[..., None] * np.eye(size)
            for each in (derived.by_scale(v=v, beta=terms.beta), derived.by_noncentrality(v=v))
        )
        parts = [weights @ derived.by_beta(v=v).sum(axis=1, keepdims=True)]
        parts += [back.T @ x @ back for x in (scale + across * (centre @ centre.T), noncentrality)]
        sums = np.hstack([each.real.reshape(len(weights), -1) for each in parts])
        sizes = np.hstack([np.full(x[FINE].size, np.abs(x[FINE].real).max()) for x in parts])
        return Sums(sums, nodes.total_noise() * sizes, sizes)

    row = margin.row(y, rtol)
    tail = ContourMeasure(y, row, TAIL, rtol)
    found = np.stack([tail.mean_of(summation, x) for x in ((), [Factor(None, -y)])], axis=1)
    beta, *matrices = np.split(found * np.exp(row.log_probability), [1, 1 + size**2], axis=2)
    shaped = [beta[..., 0], *(each.reshape(3, 2, size, size) for each in matrices)]
    return {name: Estimate(*x) for name, x in zip(("beta", "scale", "noncentrality"), shaped)}
