"""The models of `aggregate`'s own test suite, read from the installed package.

`aggregate` parses each one, and we state it anew from the parameters that it resolves. Its answer
is that of one grid, so where the two differ, it must move towards ours on finer grids.
"""

from __future__ import annotations

import logging
import math
import warnings
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

import tailforge as tf

from .trial import Verdict

LEVELS = np.array([0.5, 0.9, 0.99])
AGREES = 1e-6  # the relative difference in ES that needs no finer grid
GRIDS = (14, 1), (18, 4), (22, 16)  # log2 of the cells, and the range against the first one
CLOSER = 4  # by how much it must come towards us
MODELS = 145


@cache
def _suite() -> tuple[Any, list[tuple[str, str]]]:
    from aggregate import Underwriter

    logging.disable(logging.ERROR)
    reader = Underwriter(databases="test_suite")
    return reader, [(kind, text) for (kind, _), text in reader.knowledge.program.items()]


def _size(severity: Any) -> tf.Loss:
    """Return one claim's payment."""
    law, attachment = severity.fz, severity.attachment
    if severity.sev_name == "dhistogram":  # each atom is the right edge of a very narrow bin
        edges = law._hbins
        law = tf.Scenarios(edges[1::2], np.diff(law.cdf(edges))[::2])
    if severity.conditional and severity.exp_attachment is not None:
        law = tf.Univariate(law, low=math.nextafter(attachment, math.inf))
    return tf.Univariate(law)[0].layer(attachment, severity.limit)


def _table(model: Any) -> np.ndarray:
    """Return the probabilities of a count, from its generating function."""
    return np.fft.irfft(model.freq_pgf(model.n, np.exp(-2j * np.pi * np.arange(2049) / 4096)))


def _counts(model: Any) -> Any:
    """Return a scipy law where there is one, and else a table."""
    name, mean, shape = model.freq_name, model.n, model.freq_a
    if name == "empirical":
        return tf.Scenarios(model.freq_a, model.freq_b)
    named = {
        "fixed": lambda: round(mean),
        "poisson": lambda: stats.poisson(mean),
        "bernoulli": lambda: stats.bernoulli(mean),
        "binomial": lambda: stats.binom(round(mean / shape), shape),
        "geometric": lambda: stats.geom(1 / (1 + mean), loc=-1),
        "gamma": lambda: stats.nbinom(shape**-2, 1 / (1 + mean * shape**2)),
    }
    if name in named and not model.freq_zm:
        return named[name]()
    if name == "beta":  # Poisson, with a factor of mean 1 that has a beta law up to `top`
        top = model.freq_b
        a = (top - 1 - shape**2) / (top * shape**2)
        x, chances = special.roots_sh_jacobi(40, a * top - 1, a)
        return tf.mix([stats.poisson(mean * top * each) for each in x], chances / chances.sum())
    chances = _table(model)
    counts = np.flatnonzero(chances > 1e-14)
    return tf.Scenarios(counts, chances[counts] / chances[counts].sum())


def _reinsured(loss: tf.Loss, layers: Any, kind: str) -> tf.Loss:
    if not layers:
        return loss
    ceded = sum(share * loss.layer(attachment, limit) for share, limit, attachment in layers)
    return loss - ceded if kind == "net of" else ceded


def _total(model: Any) -> tf.Loss:
    weights = model.statistics_df["freq_1"].to_numpy(float)
    size = tf.mix([_size(each) for each in model.sevs], weights / weights.sum())[0]
    book = tf.Compound(_counts(model), _reinsured(size, model.occ_reins, model.occ_kind))
    return _reinsured(book[0], model.agg_reins, model.agg_kind)


def _shortfalls(x: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Return ES at each level, from amounts in order."""
    beyond = np.cumsum(chances[::-1])[::-1] - chances
    taken = np.clip((1 - LEVELS)[:, None] - beyond, 0, chances)
    return taken @ x / (1 - LEVELS)


def _theirs(model: Any, log2: int, step: float) -> np.ndarray:
    if hasattr(model, "agg_list"):
        model.update(log2, step, add_exa=False, trim_df=False)
        return _shortfalls(model.density_df.loss.to_numpy(), model.density_df.p_total.to_numpy())
    model.update(log2=log2, bs=step)
    return _shortfalls(model.xs, np.asarray(model.agg_density))


def _truncated(mean: float) -> Verdict:
    """State the zero-truncated Poisson count, which `aggregate` 0.30 fails to build."""
    rate = optimize.brentq(lambda x: x / -math.expm1(-x) - mean, 1e-9, mean)
    loss = tf.Compound(tf.Univariate(stats.poisson(rate), low=1), 1)[0]
    chances = stats.poisson.pmf(x := np.arange(1, 200), rate) / -math.expm1(-rate)
    gap = float(np.abs(loss.expected_shortfall(LEVELS) / _shortfalls(x, chances) - 1).max())
    return Verdict("right" if gap < AGREES else "wrong", "against a direct sum", gap)


@np.errstate(all="ignore")
def judge(number: int) -> Verdict:
    """Compare ES at three levels in one model. A lone claim size stands as one claim."""
    with warnings.catch_warnings(action="ignore"):
        reader, programs = _suite()
        if len(programs) != MODELS:
            return Verdict("wrong", f"the suite has {len(programs)} models, not {MODELS}")
        kind, text = programs[number]
        if text.split()[-2:] == ["poisson", "zt"]:
            return _truncated(float(text.split()[2]))
        alone = f"agg Alone 1 claim sev.{text.split()[1]} fixed"
        model = reader.build(text := alone if kind == "sev" else text)
        books = getattr(model, "agg_list", [model])
        parts = list(map(_total, books))
    loss = tf.independent(*parts).total() if parts[1:] else parts[0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tf.AccuracyWarning)
        try:
            ours, _ = loss.expected_shortfall(LEVELS), loss.value_at_risk(LEVELS)
        except tf.AccuracyError as error:
            return Verdict("refused", f"{model.name}: {error}")
    if caught:
        return Verdict("warned", f"{model.name}: {caught[0].message}")
    with warnings.catch_warnings(action="ignore"):
        if any(_table(each).min() < -1e-9 for each in books):
            return Verdict("unchecked", f"{model.name}: its count has negative probabilities there")
        gaps, reach = [], 2 ** math.ceil(math.log2(16 * ours[-1]))
        for log2, longer in GRIDS:
            theirs = _theirs(reader.build(text), log2, reach * longer / 2**log2)
            gaps.append(float(np.abs(theirs / ours - 1).max()))
            if gaps[-1] < AGREES or gaps[-1] < gaps[0] / CLOSER:
                return Verdict("right", error=gaps[-1])
    return Verdict("wrong", f"{model.name}: it is off by {gaps} on ever finer grids", gaps[-1])
