"""A compound law from a list of dated claims: the count in a year, and the size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base.errors import InputError
from ..._base.types import Array, Distribution
from ..._engines.counts import Count
from ..._laws.compound.law import Compound
from ..._laws.compound.sizes import FAMILIES
from ..._laws.scenarios.law import Scenarios
from .observed import Observed, Years

FEWEST = 10
CLEAR = 10.0  # by how much of AIC a threshold that was not given must win
TRIED = "lognorm", "genpareto", "weibull_min", "fisk", "burr12", "gamma", "expon", "invgauss"
# The shapes to start from, for claims in units of their median.
_SHAPES = {"expon": [], "burr12": [1.5, 1.0], "fisk": [1.5], "lomax": [2.0], "genpareto": [1.3]}
_REACH = -6.0, 7.0  # of the search, in the logarithm of a shape against its start
_SCALE_REACH = 30.0


class Part(NamedTuple):
    """A fitted count or size."""

    name: str
    law: Distribution | Scenarios
    log_likelihood: float
    parameters: int
    failure: str = ""  # why this is no maximum of the likelihood
    steps: int = 0

    @property
    def converged(self) -> bool:
        """Whether this is a maximum."""
        return not self.failure

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * (self.parameters - self.log_likelihood)


class Claims(NamedTuple):
    """The fits of the count and of the size, the best first, and what they rest on."""

    counts: list[Part]
    sizes: list[Part]
    observed: Observed
    notes: list[str]


def fit_claims(
    table: Array,
    names: tuple[str, ...],
    dates: Array | None,
    threshold: float | None,
    sizes: str | None,
    counts: str | None,
) -> Claims:
    """Fit every family that is allowed."""
    if dates is None or np.isnat(dates).any():
        raise InputError(
            "a compound fit counts the claims of each year, so each needs its date: give a table "
            "with a column of dates (--date-column), or a data frame indexed by date"
        )
    families = (
        TRIED if sizes is None else [_checks.choice("sizes", sizes, (*FAMILIES, "empirical"))]
    )
    if len(names) > 1 and sizes != "empirical":
        raise InputError(
            f"a size is fitted to one column, not {len(names)}: choose one (--columns), or take "
            "the claims as they stand with sizes='empirical' (--sizes empirical)"
        )
    amounts = table.sum(axis=1)
    if amounts.min() < 0 and sizes != "empirical":
        day = dates[amounts.argmin()].astype("datetime64[D]")
        raise InputError(f"claims must not be negative, but that of {day} is {amounts.min():g}")
    if threshold is not None and (threshold := _checks.number("threshold", threshold)) < 0:
        raise InputError(f"threshold must not be negative, and is {threshold:g}")
    kept = amounts >= threshold if threshold else np.count_nonzero(table, axis=1) > 0
    reason = f"below the threshold {threshold:g}" if threshold else "of zero"
    notes = [f"{(~kept).sum()} claims {reason} are left out"] * (not kept.all())
    if kept.sum() < FEWEST or not np.ptp(amounts[kept]):
        raise InputError(
            f"a compound fit needs at least {FEWEST} claims, not all equal; found {kept.sum()}"
        )
    years = Years.of(dates, kept, amounts)
    if sizes == "empirical":
        found = [Part(sizes, Scenarios(table[kept], names=names), math.nan, 0)]
    else:
        found = (
            _sizes(amounts[kept], families, threshold or 0.0, 0)
            if sizes != "pareto" or threshold
            else []
        )
        if threshold is None:
            shifted = _sizes(amounts[kept], families, least := float(amounts[kept].min()), 1)
            if not found or shifted[0].aic < found[0].aic - CLEAR:
                found = shifted
                notes.append(
                    f"the claims start at {least:g}, which is taken as their reporting threshold"
                )
        if not found:
            raise InputError("pareto sizes need a threshold above zero")
    return Claims(
        _counts(years, counts), found, Observed.of(amounts[kept], years), notes + years.notes()
    )


def claims_again(
    law: Compound, counts: str, sizes: str, years: Years, rng: np.random.Generator
) -> Compound:
    """Fit the same families to claims that are simulated for the same years."""
    count = Count.of(law.counts)
    assert count is not None
    drawn = [
        count._replace(mean=count.mean * s, trials=count.trials * s).sample(1, rng)[0]
        for s in years.shares
    ]
    if sum(drawn) < FEWEST:
        raise InputError("there are too few claims")
    rates = _counts(years._replace(counts=np.array(drawn)), None if counts == "nbinom" else counts)
    rate = max(rates, key=lambda part: part.log_likelihood).law
    if isinstance(law.claims, Scenarios):
        return Compound(rate, Scenarios(law.claims.sample(sum(drawn), rng)), names=law.names)
    start = float(law.claims.support()[0])
    amounts = law.claims.rvs(sum(drawn), random_state=rng)
    return Compound(rate, _size(amounts - start, sizes, start, 0).law, names=law.names)


def _counts(years: Years, family: str | None) -> list[Part]:
    """A year that is only partly observed has that share of the mean, and of the shape."""
    counts, shares = years.counts, years.shares
    mean = float(counts.sum() / shares.sum())
    found = [
        Part(
            "poisson",
            stats.poisson(mean),
            float(stats.poisson.logpmf(counts, mean * shares).sum()),
            1,
        )
    ]
    if family is not None and _checks.choice("counts", family, ("poisson", "nbinom")) == "poisson":
        return found

    def cost(t: float) -> float:
        return -float(
            stats.nbinom.logpmf(counts, mean * math.exp(t) * shares, 1 / (1 + math.exp(-t))).sum()
        )

    best = optimize.minimize_scalar(
        cost, bounds=(-20, 8), method="bounded", options={"xatol": 1e-10}
    )
    if len(counts) > 2 and -best.fun > found[0].log_likelihood:
        law = stats.nbinom(mean * math.exp(best.x), 1 / (1 + math.exp(-best.x)))
        found = [*found * (family is None), Part("nbinom", law, -float(best.fun), 2)]
    elif family:
        raise InputError(
            "nbinom counts need three years or more, which vary more than Poisson ones do"
        )
    return sorted(found, key=lambda part: part.aic)


def _sizes(amounts: Array, families: Sequence[str], threshold: float, extra: int) -> list[Part]:
    found = [_size(amounts - threshold, name, threshold, extra) for name in families]
    return sorted(found, key=lambda part: (not part.converged, part.aic))


@np.errstate(all="ignore")
def _size(excesses: Array, name: str, threshold: float, extra: int) -> Part:
    """Fit the excess over the threshold. Claims exactly on it count as lying just above it."""
    if name == "pareto":
        law = stats.pareto(1 / np.log1p(excesses / threshold).mean(), scale=threshold)
        return Part(name, law, float(law.logpdf(excesses + threshold).sum()), 1 + extra)
    family, unit = getattr(stats, name), float(np.median(excesses[excesses > 0]))
    x, repeats = np.unique(excesses[excesses > 0] / unit, return_counts=True)
    ties, offset = len(excesses) - repeats.sum(), float(name == "genpareto")  # whose c exceeds −1

    def cost(logs: Array) -> float:
        shapes, scale = np.exp(logs[:-1]) - offset, math.exp(logs[-1])
        total = repeats @ family.logpdf(x, *shapes, scale=scale)
        total += ties and ties * (
            family.logcdf(x[0] / 2, *shapes, scale=scale) - math.log(x[0] / 2)
        )
        return -total / len(excesses) if np.isfinite(total) else 1e300

    start = np.log(_start(name, np.repeat(x, repeats)))
    bounds = start[:, None] + [*[_REACH] * (len(start) - 1), (-_SCALE_REACH, _SCALE_REACH)]
    best, steps, failure = start, 0, ""
    if ties or name not in ("gamma", "lognorm", "invgauss", "expon"):  # else that is the maximum
        width = min(float(np.log(x).std()), 1.0) or 1.0  # to which the claims pin the scale down
        simplex = start + np.vstack([0 * start, 0.3 * np.diag([*[1] * (len(start) - 1), width])])
        options = {"xatol": 1e-8, "fatol": 1e-13, "maxiter": 1500, "initial_simplex": simplex}
        found = optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
        best, steps = found.x, int(found.nit)
        failure = "" if found.success else f"the search for {name} sizes took too many steps"
    *shapes, scale = np.exp(best).tolist()
    law = family(*(shape - offset for shape in shapes), loc=threshold, scale=scale * unit)
    if (on_bound := (np.abs(best[:, None] - bounds) < 1e-3).any(axis=1)).any():
        given = _distributions.spelled_out(law)
        key = [each for each in given if each != "loc"][on_bound.argmax()]
        failure = (
            f"the fit of {name} sizes ends on a bound, at {key} = {given[key]:.6g}, with the "
            "likelihood still rising"
        )
    value = -len(excesses) * (cost(best) + math.log(unit))
    return Part(name, law, value, len(start) + extra, failure, steps)


def _start(name: str, x: Array) -> list[float]:
    """Return the shapes and the scale: those of greatest likelihood, where that has a formula."""
    mean, logs = float(x.mean()), np.log(x)
    deviations = x / mean - 1  # which keep their digits when the claims are nearly equal
    if name == "expon":
        return [mean]
    if not np.ptp(x):
        return [*_SHAPES.get(name, [1.0]), 1.0]
    if name == "lognorm":
        return [float(logs.std()), math.exp(logs.mean())]
    if name == "invgauss":
        shape = float(np.mean(deviations**2 * mean / x))
        return [shape, mean / shape]
    if name == "gamma":
        near = np.abs(deviations) < 0.5
        gaps = deviations - np.where(near, np.log1p(deviations), np.log(x / mean))
        shape = _gamma_shape(float(gaps.mean()))
        return [shape, mean / shape]
    shapes = _SHAPES.get(name, [1.0])
    if name in ("weibull_min", "fisk", "burr12"):  # whose first shape grows as the claims narrow
        shapes = [max(shapes[0], 1 / float(logs.std())), *shapes[1:]]
    return [*shapes, 1.0]


def _gamma_shape(gap: float) -> float:
    """Solve ``log a − ψ(a) = gap``. That lies between 1/(2a) and 1/a."""
    if gap < 1e-4:  # the difference would cancel, and two terms of its series are enough
        return (1 + math.sqrt(1 + 4 * gap / 3)) / (4 * gap)
    return float(
        optimize.brentq(lambda a: math.log(a) - special.digamma(a) - gap, 0.4 / gap, 1 / gap)
    )
