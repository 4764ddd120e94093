"""The short version of the stress sweep: identities on random laws, and the cases it once found."""

import functools
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import tailforge as tf
from cases import LOSSES, close
from stress import sweep
from stress.trial import Trial

families = st.sampled_from(["wishart", "gh", "elliptical"])

LOSSES_OF_SUMS = ["compound", "independent", "repeated", "option book"]


@functools.cache
def fixed_trial(name):
    return Trial(LOSSES[name](), "upper", 0.0, None)


trials = st.builds(sweep.trial, families, st.integers(0, 2**32))
trials = st.one_of(trials, trials, trials, st.sampled_from(LOSSES_OF_SUMS).map(fixed_trial))
levels = st.floats(0.01, 0.9999)
checked = settings(
    max_examples=160,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)


@checked
@given(trials, levels, levels)
def test_quantiles_are_monotone_and_round_trip(trial, first, second):
    loss, (low, high) = trial.loss, sorted([first, second])
    quantiles = loss.ppf([low, high])
    assert quantiles[0] <= quantiles[1] + 1e-10 * abs(quantiles[1])
    assert loss.expected_shortfall(high) >= quantiles[1]
    nudge = 1e-10 * np.abs(quantiles)
    assert (loss.cdf(quantiles - nudge) <= np.array([low, high]) + 1e-10).all()
    assert (loss.cdf(quantiles + nudge) >= np.array([low, high]) - 1e-10).all()


@checked
@given(trials, levels, st.floats(1e-3, 1e3), st.floats(-10, 10))
def test_scaling_and_shifting(trial, level, factor, shift):
    tail = trial.loss.tail(level=level)
    size = abs(tail.threshold) + trial.loss._variable.margin().spread
    moved = (factor * (trial.loss + shift * size)).tail(level=level)
    expected = factor * (np.array([tail.threshold, tail.mean()]) + shift * size)
    assert [moved.threshold, moved.mean()] == close(expected, abs=1e-9 * factor * size)


@checked
@given(trials, levels)
def test_contributions_add_up_and_covariances_are_semidefinite(trial, level):
    tail = trial.loss.tail(level=level, side=trial.side)
    try:
        contributions, covariance = tail.contributions(), tail.covariance()
    except tf.DivergenceError:
        reject()
    assert contributions.sum() == close(tail.mean(), abs=1e-9 * np.abs(contributions).sum())
    assert covariance.sum() == close(tail.variance(), abs=1e-9 * np.abs(covariance).sum())
    assert np.linalg.eigvalsh(covariance)[0] >= -1e-9 * covariance.trace()


@pytest.mark.parametrize("family", [name for name, own in sweep.FAMILIES.items() if own.quick])
def test_a_short_sweep(family):
    verdicts = [sweep.verdict(family, seed) for seed in range(sweep.FAMILIES[family].quick)]
    assert [verdict for verdict in verdicts if verdict.outcome in ("wrong", "uncovered")] == []
    counts = Counter(verdict.outcome for verdict in verdicts)
    assert counts["warned"] <= sweep.WARNINGS * len(verdicts)
    assert counts["refused"] + counts["rough"] <= sweep.REFUSALS * len(verdicts)
    assert counts["unchecked"] < len(verdicts) / 30


ONCE_FAILED = {
    "a branch point just beyond a point of the scan": ("cgf", 16077),
    "aliasing that ends between two probes": ("curves", 267),
    "a clamp that moves a usual draw": ("curves", 2322),
    "a far quantile on a lattice, after nearer ones": ("curves", 2613),
    "a rare count that the tilt makes large": ("curves", 2873),
    "a quantile where the probability hardly moves": ("wishart", 200),
    "a variance just short of the mean": ("wishart", 1320),
    "a likely tail that cancels against the whole law": ("wishart", 2988),
    "a graded scale under a pivoting solver": ("wishart", 2059),
    "a nearly constant loss's variance": ("wishart", 2263),
    "an eigenvector that is not quite of unit length": ("wishart", 18797),
    "a line that the loss nearly determines": ("wishart", 58025),
    "long and short means that nearly cancel": ("wishart", 23905),
    "a tail that the small eigenvalue of a nearly singular θ governs": ("wishart", 89193),
    "a score that cancels across a sharp step": ("gh", 2),
    "a normal excess just short of the downward recursion": ("gh", 3959),
    "a tail mean far above every tilted mean": ("gh", 16970),
    "the other tail's contour fails": ("gh", 3841),
    "a variance that barely exists": ("gh", 42843),
    "a step so far out that its logarithm blurs it": ("gh", 70192),
    "a sharp step under a Student generator": ("elliptical", 180),
    "nodes that jitter at a far step, under a heavy generator": ("elliptical", 5822),
    "a threshold subtracted before small terms are added": ("process", 115),
    "rounding that builds up over thousands of terms": ("process", 6656),
    "a second route that aliases at both of its steps": ("process", 9371),
    "rounding that repeats up a vertical contour": ("cgf", 285),
    "a reviving transform that both rules alias alike": ("cgf", 292),
    "a revival that only the contour's own tilt shows": ("cgf", 12698),
    "cumulants that cancel inside a cgf": ("regimes", 4968),
    "an arm that ends in a valley between narrow peaks": ("modes", 100),
    "gamma claims of a huge shape": ("modes", 178),
    "a narrow peak between two nodes": ("modes", 46),
    "an expansion beyond the pole of a negative binomial count": ("compound-gamma", 23),
    "a faint part of an option book's integral that converges slowly": ("quadratic", 1683),
}


@pytest.mark.parametrize("case", ONCE_FAILED.values(), ids=ONCE_FAILED)
def test_each_kind_of_failure_that_the_sweep_found(case):
    assert sweep.verdict(*case).outcome == "right"


def test_failed_integrals_do_not_bracket_a_quantile():
    assert sweep.verdict("cgf", 19495).outcome in ("right", "rough", "refused")
