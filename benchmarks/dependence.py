"""Copulas and credit portfolios, against plain numpy. Each row builds its law."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import tailforge as tf

from .books import GIB, LEVEL, REFERENCE, solved, unit
from .harness import Result, error, peak_memory, race

CASES = json.loads((REFERENCE / "models_dependence.json").read_text())
CREDIT_LEVEL = 0.999
REPEATS = 8  # of a simulation, whose error is their root mean square


def _figures(loss: tf.Loss, level: float, rtol: float | None = None) -> Any:
    with warnings.catch_warnings(action="ignore", category=tf.AccuracyWarning):
        tail = loss.tail(level=level, rtol=rtol)
        return np.array([tail.threshold, tail.mean(), *tail.contributions()])


def _simulated(quantiles: list[Any], matrix: Any, draws: int, seed: int = 0) -> Any:
    """`quantiles` are the lines as functions of their scores."""
    rng = np.random.default_rng(seed)
    scores = np.linalg.cholesky(matrix) @ rng.standard_normal((len(matrix), draws))
    lines = np.array([quantile(z) for quantile, z in zip(quantiles, scores)])
    var = np.quantile(totals := lines.sum(axis=0), LEVEL)
    parts = lines[:, totals > var].mean(axis=1)
    return np.array([var, parts.sum(), *parts])


def _from_score(law: Any) -> Any:
    """Return the fastest plain way from a normal score to a law."""
    if law.dist.name == "lognorm":
        return lambda z: law.kwds["scale"] * np.exp(law.args[0] * z)
    return lambda z: law.isf(special.ndtr(-z))


def _against_draws(
    title: str, parts: list[Any], matrix: Any, exact: Any, draws: int | None, **target: float
) -> Iterator[Result]:
    """Without `draws`, the simulation has as many as it can make in our time."""

    def ours() -> Any:
        return _figures(tf.coupled(*parts, copula=tf.GaussianCopula(matrix)).total(), LEVEL)

    theirs = partial(_simulated, list(map(_from_score, parts)), matrix)
    own, other = race(ours, partial(theirs, draws or 10**6), rounds=3)
    size = draws or round(10**6 * own / other)
    noise = np.sqrt(np.mean([error(theirs(size, k), exact) ** 2 for k in range(REPEATS)]))
    errors, peer = (error(ours(), exact), float(noise)), f"{size:,} draws in numpy"
    yield Result(title, peer, own, other * size / (draws or 10**6), errors=errors, **target)


def _twenty() -> tuple[list[Any], Any, Any]:
    """Return lognormal lines, a full matrix, and their figures by importance sampling."""
    k = np.arange(20)
    sigmas, scales = 0.2 + 0.04 * (k * 7 % 20), 10.0 + k * 11 % 20
    matrix = 0.2 + 0.4 * 0.7 ** np.abs(k - k[:, None]) + 0.4 * np.eye(20)
    root, batches = np.linalg.cholesky(matrix), []
    shift = root.T @ (sigmas * scales * np.exp(2 * sigmas))
    shift *= 2.7 / np.linalg.norm(shift)
    for seed in range(16):
        z = special.ndtri(stats.qmc.Sobol(20, seed=seed).random(2**20) + 2.0**-31) + shift
        lines, weights = (
            scales * np.exp(sigmas * (z @ root.T)),
            np.exp(shift @ shift / 2 - z @ shift),
        )
        order = np.argsort(-lines.sum(axis=1))
        used = order[: np.searchsorted(np.cumsum(weights[order]) / len(z), 1 - LEVEL)]
        shares = weights[used] @ lines[used] / weights[used].sum()
        batches.append([lines[used[-1]].sum(), shares.sum(), *shares])
    parts = [stats.lognorm(sigma, scale=scale) for sigma, scale in zip(sigmas, scales)]
    return parts, matrix, np.mean(batches, axis=0)


def copulas() -> Iterator[Result]:
    """VaR, ES and contributions. An error is the largest among those."""
    times = race(unit, *(partial(solved, case) for case in CASES), rounds=3)
    name = CASES[int(np.argmax(times[1:]))]["name"]
    title = f"The slowest of {len(CASES)} reference models: {name}"
    yield Result(title, "a unit", max(times[1:]), times[0], within=30)
    case, scope = CASES[3], {"tf": tf, "np": np, "stats": stats}
    exec(case["model"], scope)
    five = scope["parts"], scope["copula"].matrix, np.hstack(list(case["checks"].values()))
    yield from _against_draws("Five lines, a full matrix", *five, 10**6, within=3, closer=100)
    yield from _against_draws("20 lines, a full matrix", *_twenty(), None, closer=5)


def _loans(count: int) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(0)
    chances, loadings = 10 ** rng.uniform(-3, -1.5, count), rng.uniform(0.25, 0.5, count)
    return chances, rng.lognormal(0, 1, count), loadings


def _defaults(count: int) -> Any:
    return _figures(tf.Defaults(*_loans(count)).total(), CREDIT_LEVEL)


def _simulated_years(count: int, years: int = 100_000) -> Any:
    (chances, exposures, loadings), rng = _loans(count), np.random.default_rng(1)
    limits, slopes = np.array([special.ndtri(chances), loadings]) / np.sqrt(1 - loadings**2)
    totals, kept = [], []
    for _ in range(years // 500):
        scores = rng.standard_normal((500, count), np.float32)
        defaults = scores < np.float32(limits) - rng.standard_normal(
            (500, 1), np.float32
        ) * np.float32(slopes)
        totals.append(defaults @ np.float32(exposures))
        kept.append(np.packbits(defaults, axis=1))
    var = np.quantile(losses := np.concatenate(totals), CREDIT_LEVEL)
    parts = np.unpackbits(np.vstack(kept)[losses > var], axis=1).mean(axis=0)[:count] * exposures
    return np.array([var, parts.sum(), *parts])


def _bare_fft(chances: Any, units: Any, sectors: Any, variances: Any, cells: int = 2**14) -> Any:
    """CreditRisk+ on whole exposures, with Tasche's contributions."""
    rates = np.array([np.bincount(units, chances * own, cells) for own in sectors.T])
    rooms = 1 - variances[:, None] * (np.fft.rfft(rates) - rates.sum(axis=1, keepdims=True))
    whole = np.exp(-(np.log(rooms) / variances[:, None]).sum(axis=0))
    masses, *biased = np.fft.irfft(np.vstack([whole, whole / rooms]))
    var = np.searchsorted(below := np.cumsum(masses), CREDIT_LEVEL)
    taken = (below[var] - CREDIT_LEVEL) / masses[var]
    tails = [1 - np.cumsum(x)[var - units] + taken * x[var - units] for x in biased]
    parts = chances * units * (sectors.T * tails).sum(axis=0) / (1 - CREDIT_LEVEL)
    return np.array([var, parts.sum(), *parts])


def credit() -> Iterator[Result]:
    """VaR, ES and every obligor's contribution."""
    chances, exposures, _ = _loans(1000)
    sectors, variances = np.eye(3)[np.arange(1000) % 3], np.array([0.5, 1.0, 1.5])
    given = chances, np.ceil(10 * exposures).astype(int), sectors, variances

    def ours() -> Any:
        return _figures(tf.CreditRiskPlus(*given).total(), CREDIT_LEVEL)

    exact, theirs = _bare_fft(*given, 2**17), partial(_bare_fft, *given)
    errors = error(ours(), exact), error(theirs(), exact)
    title = "CreditRisk+, 1,000 obligors in 3 sectors"
    yield Result(title, "a bare FFT", *race(ours, theirs), within=5, errors=errors)
    few, many = (partial(_defaults, count) for count in (10_000, 100_000))
    loss, years = tf.Defaults(*_loans(10_000)).total(), partial(_simulated_years, 10_000)
    value, bound = loss.expected_shortfall(CREDIT_LEVEL, return_error=True)
    errors = bound / value, error(years()[1], value)
    times = race(few, years, rounds=3)
    yield Result("Defaults, 10,000 obligors", "100,000 years in numpy", *times, 10, errors=errors)

    def sectored(count: int) -> Any:
        law = tf.CreditRiskPlus(*_loans(count)[:2], np.eye(3)[np.arange(count) % 3], variances)
        return _figures(law.total(), CREDIT_LEVEL)

    pairs = {"Defaults": (many, few), "CreditRisk+": [partial(sectored, n) for n in (10**5, 10**4)]}
    for name, works in pairs.items():
        times, memory = race(*works, rounds=3), peak_memory(works[0])
        yield Result(f"{name}, 100,000 obligors", "ours at 10,000", *times, within=15)
        yield Result("Its peak memory", "2 GiB", memory, 2 * GIB, within=1, in_bytes=True)
