"""The law of a claim's size by maximum likelihood: shifted, truncated, or with a Pareto tail."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from ..._base import distributions as _distributions
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.amounts.mix import Mix
from ..._core.amounts.univariate import Univariate
from ..._laws.scenarios.law import Scenarios

TRIED = "lognorm", "genpareto", "weibull_min", "fisk", "burr12", "gamma", "expon", "invgauss"
# The shapes to start from, for claims in units of their median.
_SHAPES = {"expon": [], "burr12": [1.5, 1.0], "fisk": [1.5], "lomax": [2.0], "genpareto": [1.3]}
_REACH = -6.0, 7.0  # of the search, in the logarithm of a shape against its start
_SCALE_REACH = 30.0
TRUNCATED = "lognorm", "weibull_min", "fisk", "burr12", "gamma", "invgauss"  # the rest only shift
FEWEST = 10  # claims to which a law, or a piece of one, is fitted
USUAL_TAIL, FEWEST_IN_TAIL = 0.05, 25  # where a tail is tried that was not asked for
BODIES = 3  # of the best whole laws, which are tried below a tail


class Form(NamedTuple):
    """Which law is fitted. It is shifted to the threshold, unless it is truncated there."""

    family: str
    threshold: float = 0.0
    is_truncated: bool = False
    tail: float = math.inf  # above which a generalized Pareto law takes over

    @property
    def name(self) -> str:
        """What a user calls it."""
        body = "truncated " * self.is_truncated + self.family
        return body + f" + genpareto above {self.tail:g}" * (self.tail < math.inf)


class Sample(NamedTuple):
    """Claims, and which of them were cut off at their limit."""

    amounts: Array
    is_capped: Array

    def take(self, kept: Array) -> Sample:
        """Return some of them."""
        return Sample(self.amounts[kept], self.is_capped[kept])

    def above(self, amount: float) -> Array:
        """Tell which claims are known to pass an amount."""
        return np.asarray((self.amounts > amount) | self.is_capped & (self.amounts == amount))

    def share_above(self, amount: float) -> float:
        """Return Kaplan and Meier's estimate of the chance of that."""
        order = np.lexsort((self.is_capped, self.amounts))
        ends = ~self.is_capped[order] & (self.amounts[order] <= amount)
        return float(np.prod(1 - ends / np.arange(len(order), 0, -1)))


class Part(NamedTuple):
    """A fitted count or size."""

    name: str
    law: Any
    log_likelihood: float
    parameters: int
    failure: str = ""  # why this is no maximum of the likelihood
    steps: int = 0
    form: Form | None = None  # of a size

    @property
    def converged(self) -> bool:
        """Whether this is a maximum."""
        return not self.failure

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * (self.parameters - self.log_likelihood)


def ranked(parts: Sequence[Part]) -> list[Part]:
    """Put the best first. One that did not converge cannot win."""
    return sorted(parts, key=lambda part: (not part.converged, part.aic))


def fitted(sample: Sample, forms: Sequence[Form], extra: int = 0) -> list[Part]:
    """Fit those forms that can be. `extra` counts the parameters that the data chose beforehand."""
    found, refusal = [], None
    for form in forms:
        try:
            part = fit_size(sample, form)
            found.append(part._replace(parameters=part.parameters + extra))
        except InputError as error:
            refusal = error
    if refusal and not found:
        raise refusal
    return ranked(found)


def with_tails(sample: Sample, whole: Sequence[Part], tail: float | None, extra: int) -> list[Part]:
    """Splice a tail to the best bodies: above `tail`, or else above a round amount near the top."""
    forms = [part.form for part in whole[:BODIES] if part.form]
    if tail is not None:
        return fitted(sample, [form._replace(tail=tail) for form in forms], extra)
    tail = float(f"{np.quantile(sample.amounts, 1 - USUAL_TAIL):.2g}")
    with contextlib.suppress(InputError):
        if (~sample.take(sample.above(tail)).is_capped).sum() >= FEWEST_IN_TAIL:
            return fitted(sample, [form._replace(tail=tail) for form in forms], extra + 1)
    return []


def fit_size(sample: Sample, form: Form) -> Part:
    """Fit one form."""
    if form.tail < math.inf:
        return _spliced(sample, form)
    part = _family(sample, form)
    return (
        part._replace(law=Univariate(part.law, low=form.threshold)) if form.is_truncated else part
    )


def _spliced(sample: Sample, form: Form) -> Part:
    is_above, share = sample.above(form.tail), sample.share_above(form.tail)
    below, above = sample.take(~is_above), sample.take(is_above)
    for piece, side in (below, "up to"), (above, "above"):
        if len(known := piece.amounts[~piece.is_capped]) < FEWEST or not np.ptp(known):
            raise InputError(
                f"tail = {form.tail:g} leaves {len(known)} claims {side} it that are not capped, "
                f"and a fit needs {FEWEST} that are not all equal"
            )
    if form.family == "empirical":
        body = Part("", Scenarios(below.amounts), math.nan, 0)
    else:
        body = _family(below, form, share)
    tail = _family(above, Form("genpareto", form.tail))
    lower = Univariate(body.law, low=form.threshold if form.is_truncated else None, high=form.tail)
    law = Mix([lower, Univariate(tail.law)], [1 - share, share])
    value = body.log_likelihood + tail.log_likelihood + len(above.amounts) * math.log(share)
    value += (~below.is_capped).sum() * math.log1p(-share)
    ending = body.failure or tail.failure, body.steps + tail.steps, form
    return Part(form.name, law, value, body.parameters + tail.parameters + 1, *ending)


@np.errstate(all="ignore")
def _family(sample: Sample, form: Form, beyond: float = 0.0) -> Part:
    """Fit a scipy law, given that a claim is at most the form's tail, which `beyond` of all pass.

    If the law is shifted, claims exactly on the threshold count as lying just above it.
    """
    name, threshold = form.family, form.threshold
    is_pareto, is_cut = name == "pareto", form.tail < math.inf
    origin = 0.0 if form.is_truncated or is_pareto else threshold
    known, capped = (sample.amounts[k] - origin for k in (~sample.is_capped, sample.is_capped))
    family, unit = getattr(stats, name), float(np.median(known[known > 0]))
    (x, repeats), (caps, stops) = (
        np.unique(each[each > 0] / unit, return_counts=True) for each in (known, capped)
    )
    ties, offset = len(known) - repeats.sum(), float(name == "genpareto")  # whose c exceeds −1
    low, high = (threshold - origin) / unit, (form.tail - origin) / unit

    def cost(logs: Array) -> float:
        shapes, scale = np.exp(logs[:-1]) - offset, low if is_pareto else math.exp(logs[-1])
        total = repeats @ family.logpdf(x, *shapes, scale=scale)
        total += ties and ties * (
            family.logcdf(x[0] / 2, *shapes, scale=scale) - math.log(x[0] / 2)
        )
        if low or is_cut or len(caps):
            start, end, *tails = family.logsf([low, high, *caps], *shapes, scale=scale)
            log_mass = start + np.log1p(-np.exp(end - start))
            within = tails + np.log1p(-np.exp(end - np.array(tails))) - log_mass
            total += stops @ np.logaddexp(np.log(beyond), math.log1p(-beyond) + within)
            total -= len(known) * log_mass
        return -total / len(known) if np.isfinite(total) else 1e300

    if is_pareto:
        start = np.log([len(known) / np.log(sample.amounts / threshold).sum(), low])
    else:
        start = np.log(_start(name, np.repeat(x, repeats)))
    bounds = start[:, None] + [*[_REACH] * (len(start) - 1), (-_SCALE_REACH, _SCALE_REACH)]
    best, steps, failure = start, 0, ""
    has_formula = name in ("gamma", "lognorm", "invgauss", "expon") and not (
        ties or low or len(caps)
    )
    if is_cut or not (has_formula or is_pareto):
        width = min(float(np.log(x).std()), 1.0) or 1.0  # to which the claims pin the scale down
        simplex = start + np.vstack([0 * start, 0.3 * np.diag([*[1] * (len(start) - 1), width])])
        options = {"xatol": 1e-8, "fatol": 1e-13, "maxiter": 1500, "initial_simplex": simplex}
        found = optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
        best, steps = found.x, int(found.nit)
        failure = "" if found.success else f"the search for {name} sizes took too many steps"
    *shapes, scale = np.exp(best).tolist()
    scale = threshold if is_pareto else scale * unit
    law = family(*(shape - offset for shape in shapes), loc=origin, scale=scale)
    if (on_bound := (np.abs(best[:, None] - bounds) < 1e-3).any(axis=1)).any():
        given = _distributions.spelled_out(law)
        key = [each for each in given if each != "loc"][on_bound.argmax()]
        failure = (
            f"the fit of {name} sizes ends on a bound, at {key} = {given[key]:.6g}, with the "
            "likelihood still rising"
        )
    value = -len(known) * (cost(best) + math.log(unit))
    return Part(form.name, law, value, len(start) - is_pareto, failure, steps, form)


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
