"""Maximum likelihood for generalized hyperbolic laws by EM, accelerated by SQUAREM.

The data are standardised, and W is scaled so that the mode of log W is at 1.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from .._mixture import gig
from .._mixture.generators import LOG_ROOT_TWO_PI
from .._types import Array
from . import mixing_step

# An observation whose own W is this small sits on a spike, where the likelihood has no maximum.
SPIKE = 1e-8
THINNEST = 1e-5  # the least deviation of any combination of standardised lines
_FAILURES = (np.linalg.LinAlgError, ArithmeticError, ValueError)


class Collapse(ArithmeticError):
    """The scale is shrinking onto repeated values."""


@dataclass(frozen=True)
class Restrictions:
    """Which parameters are held. A χ or ψ that starts at zero stays there."""

    free_lam: bool
    symmetric: bool
    free_mixing: bool = True


@dataclass(frozen=True)
class State:
    """The parameters, with a Cholesky factor for the dispersion."""

    mixing: Array  # λ, χ, ψ
    mu: Array
    gamma: Array
    factor: Array

    def packed(self) -> Array:
        """Return coordinates in which any point is a valid law."""
        lam, chi, psi = self.mixing
        shape = [lam if chi and psi else math.log(abs(lam)), math.log(chi or 1), math.log(psi or 1)]
        factor = np.tril(self.factor, -1) + np.diag(np.log(self.factor.diagonal()))
        return np.concatenate([shape, self.mu, self.gamma, factor.ravel()])

    def unpacked(self, point: Array) -> State:
        """Return the state at those coordinates, on the same boundary as this one."""
        n, (lam, chi, psi) = len(self.mu), self.mixing
        shape, mu, gamma, factor = np.split(point, [3, 3 + n, 3 + 2 * n])
        lam = shape[0] if chi and psi else math.copysign(math.exp(shape[0]), lam)
        mixing = np.array([lam, chi and math.exp(shape[1]), psi and math.exp(shape[2])])
        if not (abs(lam) <= mixing_step.LARGEST_SHAPE and np.abs(shape[1:]).max() < 100):
            raise OverflowError
        factor = factor.reshape(n, n)
        return State(mixing, mu, gamma, np.tril(factor, -1) + np.diag(np.exp(factor.diagonal())))


@dataclass(frozen=True)
class Outcome:
    """Where EM stopped."""

    state: State
    log_likelihood: float
    steps: int
    converged: bool
    on_spike: int  # how many observations


def _expectation(data: Array, state: State) -> tuple[float, Array, int]:
    """Return the log-likelihood, the means of log W, 1/W and W given each row, and the spike."""
    (lam, chi, psi), n = state.mixing.tolist(), data.shape[1]
    whiten = np.linalg.inv(state.factor)
    offsets, drift = (data - state.mu) @ whiten.T, whiten @ state.gamma
    chis = chi + np.einsum("ij,ij->i", offsets, offsets)
    lam_given, psi_given = lam - n / 2, psi + float(drift @ drift)
    spike = int((chis < SPIKE).sum()) if lam_given <= 0 else 0
    chis = np.maximum(chis, SPIKE / 100)
    if psi_given:
        log_normalisers, *means = gig.statistics(lam_given, chis, psi_given)
    else:  # inverse gamma. Only a symmetric fit, which ignores it, can lack the mean of W
        log_normalisers = gig.log_normaliser(lam_given, chis, 0.0)
        mean = chis / max(-2 * lam_given - 2, 1e-3)
        means = [np.log(chis / 2) - digamma(-lam_given), -2 * lam_given / chis, mean]
    constant = gig.log_normaliser(lam, np.array([chi]), psi)[0] + n * LOG_ROOT_TWO_PI
    constant += np.log(state.factor.diagonal()).sum()
    total = log_normalisers.sum() + offsets.sum(axis=0) @ drift - len(data) * constant
    return float(total), np.array(means), spike


def _maximisation(data: Array, state: State, means: Array, held: Restrictions) -> State:
    averages = means.mean(axis=1)
    (_, inverse, mean), weights = averages, means[1] / len(data)
    weighted, gamma = weights @ data, 0 * state.gamma
    if not held.symmetric:
        gamma = (inverse * data.mean(axis=0) - weighted) / (inverse * mean - 1)
    mu = (weighted - gamma) / inverse
    centred = data - mu
    factor = np.linalg.cholesky((centred.T * weights) @ centred - mean * np.outer(gamma, gamma))
    mixing = (
        mixing_step.improve(state.mixing, averages, held.free_lam)
        if held.free_mixing
        else state.mixing
    )
    unit = gig.summary(*mixing.tolist())[0]
    return State(mixing * [1, 1 / unit, unit], mu, gamma * unit, factor * math.sqrt(unit))


@np.errstate(all="ignore")
def run(
    data: Array, start: State, held: Restrictions, tolerance: float, most_steps: int
) -> Outcome:
    """Climb until two cycles running each gain less than `tolerance` for each observation."""
    state, steps, calm, longest = start, 0, 0, 4.0
    value, means, spike = _expectation(data, state)
    while steps < most_steps and calm < 2:
        try:
            first = _maximisation(data, state, means, held)
            reached, means, _ = _expectation(data, first)
            second = _maximisation(data, first, means, held)
        except _FAILURES:
            raise Collapse from None
        following, steps = None, steps + 2
        # Extrapolate along the two steps, and keep the result only if it is no worse.
        origin = state.packed()
        change = first.packed() - origin
        bend = second.packed() - origin - 2 * change
        length = min(max(np.linalg.norm(change) / (np.linalg.norm(bend) + 1e-300), 1), longest)
        with contextlib.suppress(*_FAILURES):
            leap = state.unpacked(origin + 2 * length * change + length**2 * bend)
            leap = _maximisation(data, leap, _expectation(data, leap)[1], held)
            steps += 1
            if (found := _expectation(data, leap))[0] >= reached:
                following = leap, found
        longest = (
            max(longest / 4, 2) if following is None else longest * (4 if length == longest else 1)
        )
        state, (improved, means, spike) = following or (second, _expectation(data, second))
        if (
            not math.isfinite(improved)
            or spike > 1
            or np.linalg.svd(state.factor)[1][-1] < THINNEST
        ):
            raise Collapse
        calm = calm + 1 if improved - value < tolerance * len(data) else 0
        value = improved
    return Outcome(state, value, steps, calm == 2, spike)
