"""Dependent lines at the default tolerance, against routes that share no code with the engines."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, optimize, special, stats

import tailforge as tf

from .trial import Verdict, log_uniform

SIGMAS = 5.0  # standard errors by which a simulation may be off
SECOND_ROUTE = 1e-8  # the relative error that an exact route is allowed
SCORES, WEIGHTS = np.polynomial.hermite_e.hermegauss(150)


def _judged(loss: tf.Loss, level: float, exact: Callable[[float], tuple[Any, Any]]) -> Verdict:
    """Compare VaR, ES and any contributions. `exact` gives those and their errors, from our VaR."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tf.AccuracyWarning)
        try:
            (var, slip), (es, slack) = (
                f(level, return_error=True) for f in (loss.value_at_risk, loss.expected_shortfall)
            )
            parts = loss.tail(level=level).contributions()
        except tf.AccuracyError as error:
            return Verdict("refused", str(error))
    expected, doubts = exact(var)
    size, count = abs(es) + abs(var), len(expected)
    found = np.array([var, es, *parts])[:count]
    bounds = np.array([slip, slack, *[(1e-2 if caught else 1e-5) * size] * len(parts)])[:count]
    misses = np.maximum(np.abs(found - expected) - doubts - SECOND_ROUTE * size, 0.0)
    relative, detail = (
        float(misses.max() / (size or 1.0)),
        f"{found[:4]} ± {bounds[:2]}, not {expected[:4]}",
    )
    if (misses > bounds).any():
        return Verdict("wrong" if relative > 1e-5 else "uncovered", detail, relative)
    # Many lines, or lines with atoms, are stated to give fewer digits, so a warning is right.
    return Verdict("right", error=relative)


def _level(rng: np.random.Generator) -> float:
    return float(rng.choice([0.5, 0.9, 0.99, 0.995, 0.999]))


def correlations(rng: np.random.Generator, lines: int) -> Any:
    """Draw a full matrix. One in ten is singular."""
    rank = lines + 2 if rng.integers(10) else max(lines - 1, 1)
    rows = rng.standard_normal((lines, rank)) + np.eye(rank)[0] * rng.uniform(0, 3)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def _line(rng: np.random.Generator) -> Any:
    u = rng.uniform
    name, *shapes = [
        ("lognorm", u(0.1, 1.3)),
        ("gamma", log_uniform(rng, -0.3, 1.3)),
        ("lomax", u(2.5, 6)),
        ("t", u(3, 10)),
        ("weibull_min", u(0.6, 3)),
        ("logistic",),
    ][rng.integers(6)]
    return getattr(stats, name)(*shapes, scale=log_uniform(rng, 0, 1.3))


def elliptical(rng: np.random.Generator) -> Verdict:
    """Normal or Student t lines under their own copula, whose totals have closed forms."""
    lines, level, df = round(log_uniform(rng, 0.3, 1.2)), _level(rng), rng.uniform(3, 12)
    matrix, scales = correlations(rng, lines), 10 ** rng.uniform(0, 1, lines)
    weights, is_normal = rng.choice([1.0, 1.0, 1.0, 0.5, -1.0], lines), rng.integers(3)
    family, shapes = (stats.norm, ()) if is_normal else (stats.t, (df,))
    copula = tf.GaussianCopula(matrix) if is_normal else tf.StudentCopula(matrix, df)
    law = tf.coupled(*(family(*shapes, x, x) for x in scales), copula=copula)
    sizes, z = weights * scales, family.ppf(level, *shapes)
    mean = family.pdf(z, *shapes) / (1 - level) * (1 if is_normal else (df + z * z) / (df - 1))
    if (spread := math.sqrt(max(sizes @ matrix @ sizes, 0.0))) < 1e-6:
        return Verdict("unchecked", "the lines offset each other")
    parts = sizes + sizes * (matrix @ sizes) / spread * mean
    exact = np.array([sizes.sum() + spread * z, parts.sum(), *parts])
    return _judged(law.total(weights), level, lambda _: (exact, 0.0))


def _pair(rng: np.random.Generator) -> tuple[Any, Callable[[Any, Any], Any]]:
    """Return a copula, and the chance that the second variable is below v if the first is u."""
    kind, r = rng.integers(4), rng.uniform(-0.9, 0.95)
    df, theta = rng.uniform(2, 10), log_uniform(rng, -0.7, 0.7)

    def gaussian(u: Any, v: Any) -> Any:
        return special.ndtr((special.ndtri(v) - r * special.ndtri(u)) / math.sqrt(1 - r * r))

    def student(u: Any, v: Any) -> Any:
        x, y = special.stdtrit(df, u), special.stdtrit(df, v)
        return special.stdtr(df + 1, (y - r * x) / np.sqrt((df + x * x) * (1 - r * r) / (df + 1)))

    def clayton(u: Any, v: Any) -> Any:
        return (1 + u**theta * (v**-theta - 1)) ** (-1 - 1 / theta)

    def gumbel(u: Any, v: Any) -> Any:
        x, y = -np.log(u), -np.log(v)
        both = (x ** (1 + theta) + y ** (1 + theta)) ** (1 / (1 + theta))
        return np.exp(x - both) * (x / both) ** theta

    return [
        (tf.GaussianCopula(r), gaussian),
        (tf.StudentCopula(r, df), student),
        (tf.ClaytonCopula(theta), clayton),
        (tf.GumbelCopula(1 + theta), gumbel),
    ][kind]


def pairs(rng: np.random.Generator) -> Verdict:
    """Two lines under any copula, against quadrature of its conditional law."""
    lines, (copula, below), level = (_line(rng), _line(rng)), _pair(rng), _level(rng)

    def beyond(y: float, k: int, power: int) -> Any:
        """Return ``E[X_k ** power; total > y]``, integrated over that line's score."""
        own, other = lines[k], lines[1 - k]

        def integrand(z: Any) -> Any:
            x = np.where(z < 0, own.ppf(special.ndtr(z)), own.isf(special.ndtr(-z)))
            u, v = (p.clip(1e-40, 1 - 1e-16) for p in (special.ndtr(z), other.cdf(y - x)))
            chance = np.where(other.cdf(y - x) > 0, 1 - below(u, v), 1.0)
            return x**power * chance * stats.norm.pdf(z)

        kink = stats.norm.isf(own.sf(y - other.support()[0]))
        edges = np.union1d(np.linspace(-9, 12, 22), np.clip(kink, -9, 12))
        found = integrate.tanhsinh(integrand, edges[:-1], edges[1:], atol=1e-14, rtol=1e-11)
        return np.array([found.integral.sum(), np.nansum(found.error)])

    def exact(var: float) -> tuple[Any, Any]:
        step = 1e-3 * (abs(var) + sum(x.std() for x in lines))
        y = optimize.brentq(lambda x: beyond(x, 0, 0)[0] - (1 - level), var - step, var + step)
        parts, errors = np.transpose([beyond(y, k, 1) for k in (0, 1)]) / (1 - level)
        return np.array([y, parts.sum(), *parts]), 10 * errors.sum()

    return _judged(tf.coupled(*lines, copula=copula).total(), level, exact)


def _from_draws(draws: Any, level: float) -> Callable[[float], tuple[Any, Any]]:
    def exact(var: float) -> tuple[Any, Any]:
        totals, noise = draws.sum(axis=1), SIGMAS * math.sqrt(level * (1 - level) / len(draws))
        low, middle, high = np.quantile(totals, level + noise * np.array([-1, 0, 1]))
        excess = (totals - var).clip(0) / (1 - level)
        errors = max(high - middle, middle - low), SIGMAS * excess.std() / math.sqrt(len(draws))
        return np.array([middle, var + excess.mean()]), np.array(errors)

    return exact


def simulated(rng: np.random.Generator, size: int = 400_000) -> Verdict:
    """Three to eight lines, some of them books with an atom at zero, against simulation."""
    lines, level, kind = rng.integers(3, 9), float(rng.choice([0.9, 0.99])), rng.integers(3)
    if kind:
        matrix, df = correlations(rng, lines), rng.uniform(3, 10)
        copula: Any = tf.GaussianCopula(matrix) if kind == 1 else tf.StudentCopula(matrix, df)
        scores = rng.multivariate_normal(np.zeros(lines), matrix, size)
        scaled = scores / np.sqrt(rng.chisquare(df, (size, 1)) / df)
        chances = special.ndtr(scores) if kind == 1 else special.stdtr(df, scaled)
    else:
        copula = tf.ClaytonCopula(theta := log_uniform(rng, -0.5, 0.5))
        frailty = rng.gamma(1 / theta, size=(size, 1))
        chances = (1 + rng.exponential(size=(size, lines)) / frailty) ** (-1 / theta)
    parts, columns = [], []
    for column in chances.T:
        if rng.integers(3):
            parts.append(line := _line(rng))
            columns.append(line.ppf(column))
        else:  # a geometric number of exponential claims is zero or exponential
            p, mean = rng.uniform(0.1, 0.7), log_uniform(rng, 0, 1)
            parts.append(tf.Compound(stats.nbinom(1, p), stats.expon(scale=mean)))
            columns.append(mean / p * np.log((1 - p) / (1 - column)).clip(0))
    loss = tf.coupled(*parts, copula=copula).total()
    return _judged(loss, level, _from_draws(np.column_stack(columns), level))


def _from_rows(rows: Any, chances: Any, level: float) -> Callable[[float], tuple[Any, Any]]:
    totals = rows.sum(axis=1).round(9)
    order = np.argsort(totals)
    var = totals[order][np.searchsorted(np.cumsum(chances[order]), level)]
    taken = (1 - level - chances[totals > var].sum()) / chances[totals == var].sum()
    parts = (chances * ((totals > var) + taken * (totals == var))) @ rows / (1 - level)
    return lambda _: (np.array([var, parts.sum(), *parts]), 0.0)


def obligors(rng: np.random.Generator) -> Verdict:
    """Up to 12 obligors, long and short, against a sum over every set of defaults."""
    count, level = rng.integers(2, 13), float(rng.choice([0.03, 0.5, 0.9, 0.99, 0.999]))
    chances, exposures = rng.uniform(0.02, 0.7, count) ** 2, rng.lognormal(0, 1, count)
    exposures = np.ceil(20 * exposures) / 20 if rng.integers(3) else exposures
    loadings = rng.uniform(0, 0.7, count) * bool(rng.integers(4))
    signs = np.where(rng.uniform(size=count) < 0.3 * rng.integers(2), -1.0, 1.0)
    sets = np.array(list(itertools.product([0, 1], repeat=count)))
    scores = (special.ndtri(chances) - loadings * SCORES[:, None]) / np.sqrt(1 - loadings**2)
    logs = special.log_ndtr(scores) @ sets.T + special.log_ndtr(-scores) @ (1 - sets).T
    exact = _from_rows(sets * exposures * signs, WEIGHTS @ np.exp(logs) / WEIGHTS.sum(), level)
    return _judged(tf.Defaults(chances, exposures, loadings).total(signs), level, exact)


def loan_books(rng: np.random.Generator, size: int = 200_000) -> Verdict:
    """Books of 20 to 300 unrounded loans, under either model, against simulation."""
    count, level = round(log_uniform(rng, 1.3, 2.5)), float(rng.choice([0.9, 0.99]))
    chances, exposures = 10 ** rng.uniform(-2.7, -1, count), rng.lognormal(0, 1, count)
    if rng.integers(2):
        loadings, df = rng.uniform(0.1, 0.6, count), None if rng.integers(5) else 6.0
        law: Any = tf.Defaults(chances, exposures, loadings, df)
        scores = rng.standard_normal((size, count)) * np.sqrt(1 - loadings**2)
        scores += rng.standard_normal((size, 1)) * loadings
        scores /= np.sqrt(rng.chisquare(df, (size, 1)) / df) if df else 1
        counts = scores < (special.stdtrit(df, chances) if df else special.ndtri(chances))
    else:
        weights, variances = rng.dirichlet(np.ones(4), count), rng.uniform(0.1, 2, 3)
        law = tf.CreditRiskPlus(chances, exposures, weights[:, 1:], variances)
        factors = rng.gamma(1 / variances, variances, (size, 3))
        counts = rng.poisson(chances * (weights[:, 0] + factors @ weights[:, 1:].T))
    return _judged(law.total(), level, _from_draws(counts * exposures, level))


def horizons(rng: np.random.Generator) -> Verdict:
    """A normal law or a book of gamma claims on a random horizon, against quadrature over it."""
    level, shape = _level(rng), log_uniform(rng, 0.3, 2)
    horizon = [stats.gamma(shape, scale=1 / shape), stats.lognorm(shape**-0.5)][rng.integers(2)]
    scores = np.linspace(-8, 8, 1601)
    times = np.where(
        scores < 0, horizon.ppf(special.ndtr(scores)), horizon.isf(special.ndtr(-scores))
    )
    chances = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    if rng.integers(2):
        drift, rate = rng.uniform(-1, 1), log_uniform(rng, -1, 1)
        law: Any = tf.GeneralizedHyperbolic.normal(drift, rate)

        def tails(y: float) -> Any:
            z = (y - drift * times) / np.sqrt(rate * times)
            means = drift * times * stats.norm.sf(z) + np.sqrt(rate * times) * stats.norm.pdf(z)
            return np.array([stats.norm.sf(z), means]) @ chances

    else:
        rate, size = log_uniform(rng, 0.5, 1.7), log_uniform(rng, -0.3, 0.7)
        law = tf.Compound(stats.poisson(rate), stats.gamma(size))
        n = np.arange(1, 100 + 1.3 * rate * times.max())
        masses = chances @ stats.poisson.pmf(n, rate * times[:, None])

        def tails(y: float) -> Any:
            own = special.gammaincc(n * size + np.array([[0], [1]]), y) * [0 * n + 1, n * size]
            return own @ masses

    def exact(var: float) -> tuple[Any, Any]:
        step = 1e-2 * abs(var) + 1e-6
        y = optimize.brentq(lambda x: tails(x)[0] - (1 - level), var - step, var + step, xtol=1e-14)
        return np.array([y, tails(y)[1] / (1 - level)]), 0.0

    return _judged(law.over(horizon).total(), level, exact)
