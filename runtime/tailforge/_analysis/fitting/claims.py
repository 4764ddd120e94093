"""A compound law from a list of claims: the count in a year, and the size."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.amounts.mix import Mix
from ..._core.amounts.univariate import as_law
from ..._engines.counts import Count
from ..._laws.compound.law import Compound
from ..._laws.compound.sizes import FAMILIES
from ..._laws.scenarios.law import Scenarios
from .experience import Experience, experience, exposures_of, years_of
from .observed import Observed, Years
from .sizes import (
    FEWEST,
    TRIED,
    TRUNCATED,
    Form,
    Part,
    Sample,
    fit_size,
    fitted,
    ranked,
    with_tails,
)

CLEAR = 10.0  # by how much of AIC a threshold that was not given must win
MOST_LIMITS = 40  # that are kept apart. More are rounded up to so many


class Terms(NamedTuple):
    """The arguments of `fit` for claims."""

    threshold: float | None = None
    counts: str | None = None
    sizes: str | None = None
    tail: float | None = None
    limit: Any = None
    periods: float | None = None
    exposure: Any = None
    trend: float | None = None


class Claims(NamedTuple):
    """The fits of the count and of the size before any limit, the best first, and their data."""

    counts: list[Part]
    sizes: list[Part]
    limits: Array
    observed: Observed
    notes: list[str]
    sample: Sample


def fit_claims(table: Array, names: tuple[str, ...], dates: Array | None, terms: Terms) -> Claims:
    """Fit every law that is allowed. The limit, if there is one, is an entry for each claim."""
    if dates is None or np.isnat(dates).any():
        dates = None
        if terms.periods is None:
            raise InputError(
                "a compound fit counts the claims of each year, so each needs its date: give a "
                "table with a column of dates (--date-column) or a data frame indexed by date, or "
                "else the number of years (--periods)"
            )
    forms = _forms(terms, len(names))
    exposures = {} if terms.exposure is None else exposures_of(terms.exposure)
    claims = experience(table, dates, terms.limit, terms.trend, max(exposures, default=None))
    threshold, is_found = _threshold(claims, forms, terms)
    kept = _kept(
        claims, threshold, keeps_gains=terms.threshold is None and terms.sizes == "empirical"
    )
    years = years_of(dates, kept, claims.sample.amounts, terms.periods, exposures)
    claims, notes = claims.take(kept), claims.notes + years.notes()
    notes += [f"the counts are scaled to the exposure of {max(exposures, default=0)}"] * bool(
        exposures
    )
    tail = None if terms.tail is None else _checks.positive("tail", terms.tail)
    if terms.sizes == "empirical" and tail is None:
        sizes = [Part("empirical", Scenarios(claims.rows, names=names), math.nan, 0)]
    elif terms.sizes == "empirical" and tail:
        sizes = [fit_size(claims.sample, Form("empirical", threshold, tail=tail))]
    else:
        forms = [x._replace(threshold=threshold) for x in forms if threshold or _starts_at_zero(x)]
        if not forms:
            raise InputError(f"{terms.sizes} sizes need a threshold above zero")
        sizes = fitted(claims.sample, forms, is_found)
        if tail is not None or terms.sizes is None:
            spliced = with_tails(claims.sample, sizes, tail, is_found)
            sizes = ranked(spliced + sizes) if tail is None else spliced + sizes
    observed = Observed.of(claims.sample.amounts, years)
    return Claims(
        _counts(years, terms.counts), sizes, claims.limits, observed, notes, claims.sample
    )


def _forms(terms: Terms, lines: int) -> list[Form]:
    if lines > 1 and (terms.sizes != "empirical" or terms.tail is not None):
        raise InputError(
            f"a size is fitted to one column, not {lines}: choose one (--columns), or take "
            "the claims as they stand with sizes='empirical' (--sizes empirical)"
        )
    truncated = [Form(name, is_truncated=True) for name in TRUNCATED]
    if terms.sizes is None:
        return [*map(Form, TRIED), *truncated]
    named = {form.name: form for form in (*map(Form, (*FAMILIES, "empirical")), *truncated)}
    return [named[_checks.choice("sizes", terms.sizes, list(named))]]


def _starts_at_zero(form: Form) -> bool:
    return not form.is_truncated and form.family != "pareto"


def _threshold(claims: Experience, forms: list[Form], terms: Terms) -> tuple[float, bool]:
    """Return the least claim that all years report, at today's prices, and if data chose it."""
    sample, is_found = (
        Sample(claims.sample.amounts / claims.factors, claims.sample.is_capped),
        False,
    )
    sample, threshold = sample.take(sample.amounts > 0), terms.threshold
    if threshold is not None and (threshold := _checks.number("threshold", threshold)) < 0:
        raise InputError(f"threshold must not be negative, and is {threshold:g}")
    _check_enough(sample)
    least = float(sample.amounts.min())
    if threshold is None and terms.sizes != "empirical":
        plain = [form for form in forms if _starts_at_zero(form)]
        shifted = [form._replace(threshold=least) for form in plain or forms]
        if not plain or fitted(sample, shifted, 1)[0].aic < fitted(sample, plain)[0].aic - CLEAR:
            threshold, is_found = least, True
            claims.notes.append(
                f"the claims start at {least:g}, which is taken as their reporting threshold"
            )
    if threshold and threshold <= least * (1 + 1e-12) and claims.factors.max() > 1:
        threshold *= float(claims.factors.max())
        claims.notes.append(
            f"with the trend, only claims from {threshold:g} on are known in all years"
        )
    return threshold or 0.0, is_found


def _kept(claims: Experience, threshold: float, keeps_gains: bool) -> Array:
    """Tell which claims are fitted, and note how many of each kind are not."""
    amounts, is_zero = claims.sample.amounts, ~claims.rows.any(axis=1)
    kinds = {
        "of zero": is_zero,
        "that are negative": (amounts < 0) & (not keeps_gains),
        f"below the threshold {threshold:g}": ~is_zero & (amounts >= 0) & (amounts < threshold),
    }
    claims.notes.extend(
        f"{x.sum():,} claims {kind} are left out" for kind, x in kinds.items() if x.any()
    )
    kept = ~np.any(list(kinds.values()), axis=0)
    _check_enough(claims.sample.take(kept))
    return np.asarray(kept)


def _check_enough(sample: Sample) -> None:
    if len(known := sample.amounts[~sample.is_capped]) < FEWEST or not np.ptp(known):
        raise InputError(
            f"a compound fit needs at least {FEWEST} claims, not all equal; found {len(known)}"
            + " below their limit" * bool(sample.is_capped.any())
        )


def capped(size: Any, limits: Array) -> Any:
    """Return a claim's payment, where each limit is as common as it is among the claims."""
    if isinstance(size, Scenarios) or (limits == math.inf).all():
        return size
    if len(np.unique(limits)) > MOST_LIMITS:
        steps = np.quantile(limits, np.linspace(0, 1, MOST_LIMITS + 1)[1:], method="higher")
        limits = steps[np.searchsorted(steps, limits)]
    values, repeats = np.unique(limits, return_counts=True)
    loss = as_law("size", size)[0]
    layers = [loss.layer(0, limit) for limit in values]
    return Mix(layers, repeats / repeats.sum()) if layers[1:] else as_law("size", layers[0])


def claims_again(
    count: Part, size: Part, found: Claims, names: tuple[str, ...], rng: np.random.Generator
) -> Compound:
    """Fit the same families to claims that are simulated for the same years."""
    law, years = Count.of(count.law), found.observed.years
    assert law is not None
    drawn = [
        law._replace(mean=law.mean * s, trials=law.trials * s).sample(1, rng)[0]
        for s in years.volumes
    ]
    if (number := sum(drawn)) < FEWEST:
        raise InputError("there are too few claims")
    family = None if count.name == "nbinom" else count.name
    rate = max(
        _counts(years._replace(counts=np.array(drawn)), family), key=lambda x: x.log_likelihood
    )
    if size.form is None:
        return Compound(rate.law, Scenarios(size.law.sample(number, rng)), names=names)
    is_scipy = _distributions.is_frozen(size.law)
    amounts = (
        size.law.rvs(number, random_state=rng) if is_scipy else size.law.sample(number, rng)[:, 0]
    )
    limits = rng.choice(found.limits, number) if np.isfinite(found.limits).any() else math.inf
    again = fit_size(Sample(np.minimum(amounts, limits), amounts >= limits), size.form)
    return Compound(rate.law, capped(again.law, found.limits), names=names)


def _counts(years: Years, family: str | None) -> list[Part]:
    """A year with part of today's volume has that share of the mean, and of the shape."""
    counts, shares = years.counts, years.volumes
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
