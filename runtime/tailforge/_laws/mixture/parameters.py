"""How a generalized hyperbolic tail moves with the parameters, by one trapezoid sum in log W."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from tailforge_kernels import parameters_base as derived

from ..._base.types import EPSILON, Array
from ..._engines.mixing import gig
from ..._engines.mixing.variable import GigMixing
from ..._model.parameters import Slopes
from ..._numerics.estimate import Estimate

REACH = 300.0  # in log W
FIRST_STEP, HALVINGS, SETTLED = 0.04, 7, 1e-7  # in the sinh map; and a gap whose square will do
UNSPENT = 1e-7  # of a sum, a last term that shows it to diverge


@np.errstate(all="ignore")
def _terms(w: Array, weights: Array, mixing: GigMixing, loss: dict[str, float]) -> Array:
    """Return the integrands for the tail and the premium, by λ, χ, ψ, μ, γ and the variance."""
    score, variance = derived.score(w=w, **loss), loss["variance"]
    given = {"w": w, "variance": variance, "score": score, "tail": ndtr(score)}
    given["bell"] = np.exp(-score * score / 2) / math.sqrt(2 * math.pi)
    found = np.array([derived.tail_terms(**given), derived.premium_terms(**given)]) * weights
    scores = np.array(derived.mixing_scores(w=w))
    scores[1:] *= np.array([[0 < mixing.chi < math.inf], [0 < mixing.psi < math.inf]])
    scores -= (scores @ weights)[:, None]  # which differentiates W's normaliser
    return np.concatenate([found[:, :1] * scores, found[:, 1:]], axis=1)


def _integrals(mixing: GigMixing, loss: dict[str, float]) -> Estimate:
    """The rule is centred where the integrand for the density peaks."""
    if mixing.chi == math.inf:
        found = _terms(np.ones(1), np.ones(1), mixing, loss)[..., 0]
        return Estimate(found, 64 * EPSILON * np.abs(found), np.abs(found))
    lam, chi = mixing.lam - 0.5, mixing.chi + (loss["y"] - loss["mu"]) ** 2 / loss["variance"]
    psi = mixing.psi + loss["gamma"] ** 2 / loss["variance"]
    centre = math.log(gig.mode(lam, chi or 1e-9, psi) / mixing.typical)
    stretch = 3 * min((lam * lam + chi * psi) ** -0.25, 1.0)
    for step in FIRST_STEP / 2.0 ** np.arange(HALVINGS):
        count = int(math.asinh(REACH / stretch) / step)
        u = step * np.arange(-count, count + 1)
        t = centre + stretch * np.sinh(u)
        weights = np.exp(mixing.log_density(t)) * np.cosh(u)
        w, weights = mixing.typical * np.exp(t[used := weights > 0]), weights[used]
        terms = _terms(w, weights / weights.sum(), mixing, loss)
        each, ones = np.abs(terms), np.ones(terms.shape[2])
        values, sizes = terms.sum(axis=2), each @ ones
        rests = 50 / step * (each[..., 0] + each[..., -1])
        ones[::2] = -1  # which takes the rule of twice the step away
        gaps, diverges = np.abs(terms @ ones), each[..., -1] > UNSPENT * sizes
        if ((gaps <= SETTLED * sizes) | diverges).all():
            break
    errors = gaps * np.minimum(gaps / (sizes + 1e-300), 1) ** 0.5 + rests + 64 * EPSILON * sizes
    if diverges.any():
        values[diverges], errors[diverges] = np.copysign(np.inf, terms[..., -1][diverges]), 0.0
    return Estimate(values, errors, sizes)


def slopes(mixing: GigMixing, weights: Array, y: float, gamma: float, variance: float) -> Slopes:
    """y is measured from the loss's location. A parameter that is at a limit has no derivative."""
    found = np.array(_integrals(mixing, {"mu": 0.0, "y": y, "gamma": gamma, "variance": variance}))
    is_free = mixing.chi < math.inf, 0 < mixing.chi < math.inf, 0 < mixing.psi < math.inf
    own = {x: Estimate(*found[..., k]) for k, x in enumerate(("lam", "chi", "psi")) if is_free[k]}
    return own | {
        "mu": _times(found[..., 3], weights),
        "dispersion": _times(found[..., 5], weights[:, None] * weights),
        "gamma": _times(found[..., 4], weights),
    }


@np.errstate(invalid="ignore")
def _times(rows: Array, factor: Array) -> Estimate:
    """Return an estimate's rows times each entry. Zero times an infinite slope is zero."""
    found = np.multiply.outer(rows, factor)
    if np.count_nonzero(factor) < factor.size:
        found[..., factor == 0] = 0.0
    return Estimate(found[0], np.abs(found[1]), np.abs(found[2]))
