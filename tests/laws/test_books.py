"""Event loss tables, exposure curves, limits profiles, and the largest claim."""

import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tailforge as tf
from cases import close, within_sampling_error

RATES, MEANS = np.array([0.1, 0.02, 0.3, 0.05]), np.array([10.0, 200, 2, 40])
TABLES = {
    "smooth": (0.5 * MEANS, 8 * MEANS),
    "gamma": (np.array([3, 1, 0.1, 2]) * MEANS, None),
    "narrow and certain": (np.array([0, 1e-3, 0.3, 0.02]) * MEANS, 3 * MEANS),
    "singular at both ends": (0.9 * MEANS, 2 * MEANS),
}


def event_tail(sds, exposures, y):
    """Return the rate of events above each y, by scipy."""
    rates = 0.0
    for k, (rate, mean, sd) in enumerate(zip(RATES, MEANS, sds)):
        if not sd:
            rates += rate * (mean > y)
        elif exposures is None:
            rates += rate * stats.gamma.sf(y, (mean / sd) ** 2, scale=sd**2 / mean)
        else:
            m, v = mean / exposures[k], (sd / exposures[k]) ** 2
            size = m * (1 - m) / v - 1
            rates += rate * stats.beta.sf(y / exposures[k], m * size, (1 - m) * size)
    return rates


@pytest.mark.parametrize("name", TABLES)
def test_secondary_uncertainty(name):
    book, y = tf.Compound.from_events(RATES, MEANS, *TABLES[name]), np.array([0.7, 13, 41, 199.9])
    assert book[0].mean() == close(RATES @ MEANS)
    assert book[0].variance() == close(RATES @ (MEANS**2 + TABLES[name][0] ** 2))
    value, error = book.largest().sf(y, rtol=1e-3, return_error=True)
    assert (np.abs(value + np.expm1(-event_tail(*TABLES[name], y))) <= error + 1e-14).all()
    assert within_sampling_error(book.sample(100_000, rng=0)[:, 0] > 50, book[0].sf(50))


def test_events_with_means_alone():
    book = tf.Compound.from_events(RATES, MEANS)
    assert book[0].cdf(9) == close(math.exp(-0.17) * stats.poisson.cdf(4, 0.3))
    assert list(book.largest().value_at_risk([0.5, 0.7, 0.9, 0.95, 0.99])) == [0, 2, 10, 40, 200]
    assert book.largest().sf(40) == close(-math.expm1(-0.02))


def test_series_are_matched_by_their_labels():
    rates, means = pd.Series(RATES, list("abcd")), pd.Series(MEANS, list("abcd"))
    assert tf.Compound.from_events(rates, means[::-1])[0].mean() == close(RATES @ MEANS)
    with pytest.raises(tf.InputError, match="row b: the standard deviation 150 is too large"):
        tf.Compound.from_events(rates, means, [1, 150, 1, 1], [300] * 4)


@pytest.mark.parametrize(
    ("counts", "claims", "cdf"),
    [
        (stats.nbinom(3, 0.1), stats.lomax(1.5), stats.lomax(1.5).cdf),
        (stats.binom(7, 0.5), stats.norm(1, 4), stats.norm(1, 4).cdf),
        (stats.randint(0, 9), stats.gamma(0.3, scale=9), stats.gamma(0.3, scale=9).cdf),
        (
            stats.poisson(200),
            tf.mix([tf.Univariate(stats.expon())[0].layer(1, 5), 7], [0.999, 0.001]),
            lambda y: 0.999 * np.where(y < 5, stats.expon.cdf(y + 1), 1) + 0.001 * (y >= 7),
        ),
    ],
)
def test_the_largest_claim(counts, claims, cdf):
    largest, n = tf.Compound(counts, claims).largest(), np.arange(900)

    def sf(y):
        return 1 - counts.pmf(n) @ cdf(np.float64(y)) ** n

    y = [0, 2.5, 4.5, 5, 6.5]
    assert largest.sf(y) == close(list(map(sf, y)), 1e-8)
    assert largest.layer(2, 8).mean() == close(integrate.quad(sf, 2, 10, points=[5, 7])[0], 1e-8)


def test_the_largest_claim_keeps_a_heavy_tail():
    largest = tf.Compound(stats.poisson(3), stats.invweibull(1.3)).largest()  # which is max-stable
    assert largest.tail_index() == close(1.3)
    count = np.arange(1, 60)
    assert largest.mean() == close(
        stats.poisson.pmf(count, 3) @ count ** (1 / 1.3) * math.gamma(1 - 1 / 1.3), 1e-8
    )


@pytest.mark.parametrize(
    ("b", "g"), [(3.67, 30.6), (0.25, 990), (1, 12), (0.1, 10), (1e-9, 3), (40, 1.01), (1e-6, 4e8)]
)
def test_mbbefd_against_the_printed_formulas(b, g):
    with mpmath.workdps(60):
        near = mpmath.mpf(b) * (1 + mpmath.mpf("1e-25"))  # they are 0/0 at b = 1 and at gb = 1

        def curve(x):
            inner = ((g - 1) * near + (1 - g * near) * near**x) / (1 - near)
            return mpmath.log(inner) / mpmath.log(g * near)

        x = [1e-3, 0.2, 0.9]
        curves, slopes = (
            [float(curve(each)) for each in x],
            [mpmath.diff(curve, each) for each in (0, *x)],
        )
    law = tf.MBBEFD(b, g)
    assert law.exposure_curve([0, *x, 1, 2]) == close([0, *curves, 1, 1], 1e-10, 1e-15)
    assert law[0].mean() == close(float(1 / slopes[0]))
    assert law[0].sf(x) == close([float(each / slopes[0]) for each in slopes[1:]], 1e-7)
    assert (-law[0]).cdf(-1) == close(1 / g)


def test_a_profile_is_rated_by_its_exposure_curve(tmp_path):
    premiums, limits, deductibles = (
        np.array([300, 100, 50]),
        np.array([16, 40, 100]),
        np.array([0, 2, 5]),
    )
    curves = [tf.MBBEFD.swiss_re(c) for c in (2, 3, 3)]
    book = tf.Compound.from_profile(premiums, limits, curves, [0.6, 0.7, 0.5], deductibles)
    expected = 0.0
    for loss, limit, kept, curve in zip(premiums * [0.6, 0.7, 0.5], limits, deductibles, curves):
        start, low, high = curve.exposure_curve((kept + np.array([0, 10, 60])) / (kept + limit))
        expected += loss * (high - low) / (1 - start)
    assert book[0].mean() == close(275)
    assert book.reinsure(tf.ExcessOfLoss(50, 10))[1].mean() == close(expected)
    assert book.largest().value_at_risk(0.9999) == close(100)
    tf.save(book, tmp_path / "book.toml")
    assert tf.load(tmp_path / "book.toml") == pickle.loads(pickle.dumps(book)) == book


def test_a_profile_of_liability_limits():
    size = stats.expon(scale=10)
    book = tf.Compound.from_profile([100, 60], [5, np.inf], size, 0.5, 2)
    rates = np.array([50, 30]) / (10 * (size.sf(2) - size.sf([7, np.inf])))
    assert book.counts.mean() == close(rates.sum())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tf.Compound.from_events([0.1, -1], [1, 2]), "row 1: rates must not be negative"),
        (lambda: tf.Compound.from_events([0.1, 1], [1, np.nan]), "row 1: means has no number"),
        (lambda: tf.Compound.from_events([0.1, 1], [1, 9], None, 5), "row 1: the mean 9 is above"),
        (lambda: tf.Compound.from_events([0.1, 1], [1, 2, 3]), "means must have 2 numbers"),
        (lambda: tf.Compound.from_events([0.1], [0], [1]), "row 0: a mean of 0"),
        (lambda: tf.Compound.from_events([], []), "at least one row"),
        (lambda: tf.MBBEFD(2, 0.5), "g must be from 1"),
        (
            lambda: tf.Compound.from_profile([1, 1], [5, 0], tf.MBBEFD(2, 9), 0.6),
            "row 1: the limit",
        ),
        (lambda: tf.Compound.from_profile([1], [np.inf], tf.MBBEFD(2, 9), 0.6), "finite limit"),
        (lambda: tf.Compound.from_profile([1], [5], stats.expon(scale=0.2), 0.6), "passes 1"),
        (lambda: tf.Largest(tf.example("danish")), "must be a compound law"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(tf.InputError, match=message):
        make()
