"""Quadratic forms in generalized hyperbolic vectors."""

import math
import pickle

import numpy as np
import pytest
from QuadraticFormsMGHyp import QuadraticForm
from scipy import stats

import tailforge as tf
from cases import DISPERSION, FAMILIES, GAMMA, MU, close, within_sampling_error

GH = tf.GeneralizedHyperbolic
LINEAR, MATRIX = (
    np.array([1.0, -0.5, 0.3]),
    np.array([[0.2, 0.05, 0], [0.05, -0.3, 0.1], [0, 0.1, 0.1]]),
)
MIXINGS = [(-1.2, 1.3, 0.4), (-0.5, 1, 1), (2, 0, 4), (-9, 18, 0), (0, math.inf, math.inf)]


@pytest.mark.parametrize(
    "matrix", [MATRIX, -MATRIX @ MATRIX, MATRIX @ MATRIX], ids=["mixed", "long", "short"]
)
@pytest.mark.parametrize("mixing", MIXINGS)
def test_against_broda_and_zambranos_package(mixing, matrix):
    tail = (
        GH(*mixing, MU, DISPERSION, GAMMA)
        .quadratic(LINEAR, matrix, 2)
        .tail(level=np.array([0.2, 0.99]))
    )
    theirs = QuadraticForm(2.0, LINEAR, matrix, np.linalg.cholesky(DISPERSION), MU, GAMMA, *mixing)
    _, probability, _, mean = theirs.eval(tail.threshold)
    assert probability == close([0.8, 0.01], 1e-6)
    assert mean == close(tail.mean(), 1e-6)


@pytest.mark.parametrize("lines", [7, 150])
def test_the_root_of_many_factors_keeps_its_branch(lines):
    zero, identity = np.zeros(lines), np.eye(lines)
    pairs = (
        (GH.normal(zero, identity), stats.chi2(lines)),
        (
            GH.student_t(5, zero, identity),
            stats.f(lines, 5, scale=lines),
        ),
    )
    for law, exact in pairs:
        loss, shares = law.quadratic(0, identity), np.geomspace(1e-9, 0.9, 100)
        assert loss.sf(exact.isf(shares)) == close(exact.sf(exact.isf(shares)), 1e-10)
        assert exact.sf(loss.isf(0.01)) == close(0.01, 1e-9)


def test_far_tails_of_large_normal_books_reach_the_full_tolerance():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        half, linear = rng.normal(size=(60, 60)), rng.normal(size=60)
        loss = GH.normal(np.zeros(60), np.eye(60)).quadratic(linear, (half + half.T) / 100)
        y = loss.isf(10 ** rng.uniform(-9, -3), rtol=1e-10)
        omega, vectors = np.linalg.eigh((half + half.T) / 100)
        s = np.arange(0.1, 0.9, 0.02)[:, None] / (2 * omega[-1]) + 1j * np.arange(0, 40, 0.02)
        s = s[_exponent(s[:, 0], y, omega, linear @ vectors).real.argmin()]
        heights = np.exp(_exponent(s, y, omega, linear @ vectors)).real
        assert loss.sf(y, rtol=1e-10) == close(np.trapezoid(heights, dx=0.02) / np.pi, 1e-9)


def _exponent(s, y, omega, loadings):
    precision = 1 - 2 * np.outer(s, omega)
    terms = np.outer(s, loadings) ** 2 / precision - np.log(precision)
    return terms.sum(axis=1) / 2 - s * y - np.log(s)


@pytest.mark.parametrize("df", [3, 10, 12])
def test_a_student_t_gives_the_f_law(df):
    loss, law = (
        GH.student_t(df, [0, 0, 0], DISPERSION).quadratic(0, np.linalg.inv(DISPERSION) / 3),
        stats.f(3, df),
    )
    y = np.array([1e-4, 1, 40, 1e6])
    assert loss.sf(y) == close(law.sf(y), 1e-10)
    assert loss.cdf(y) == close(law.cdf(y), 1e-10)
    assert loss.pdf(y) == close(law.pdf(y), 1e-10)
    assert loss.tail_index() == df / 2
    moments = [
        law.expect(lambda x, k=k: x**k, ub=1, conditional=True, epsrel=1e-12) for k in (1, 2)
    ]
    assert loss.tail(threshold=1, side="lower").variance() == close(
        moments[1] - moments[0] ** 2, 1e-8
    )
    assert loss.variance() == (close(law.var()) if df > 4 else math.inf)


@pytest.mark.parametrize("mixing", MIXINGS)
def test_tail_moments_of_a_square(mixing):
    law = GH(*mixing, MU, DISPERSION, GAMMA / 2)
    line, tail = law.total(LINEAR), law.quadratic(0, np.outer(LINEAR, LINEAR)).tail(threshold=9.0)
    ends = line.tail(threshold=3.0), line.tail(threshold=-3.0, side="lower")
    for k, found in (2, tail.variance()), (3, tail.central_moment(3)):
        expected = sum(end.probability * end.expect((line**2 - tail.mean()) ** k) for end in ends)
        assert found == close(expected / tail.probability, 1e-8)


def test_the_rest_of_a_loss():
    law = GH.nig(1, 1, MU, DISPERSION, GAMMA, ["a", "b", "c"])
    loss, x = law.quadratic({"c": 0.3, "a": 1, "b": -0.5}, MATRIX, 2), law.sample(200_000, rng=0)
    values = 2 + x @ LINEAR + (x @ MATRIX * x).sum(axis=1)
    assert within_sampling_error(values, loss.mean())
    assert within_sampling_error(np.clip(values - 3, 0, 2), loss.layer(3, 2).mean())
    assert pickle.loads(pickle.dumps(1 - 2 * loss)).ppf(0.01) == close(1 - 2 * loss.isf(0.01))
    assert law.quadratic(LINEAR, 0 * MATRIX).isf(0.01) == law.total(LINEAR).isf(0.01)
    with pytest.raises(tf.InputError, match="3 × 3"):
        law.quadratic(LINEAR, np.eye(2))


def test_a_book_adds_to_its_laws_losses_and_splits_by_line():
    law, matrix = FAMILIES["gh"](), DISPERSION / 10 - np.diag([0, 0.2, 0])
    book = law[0] + 2 * law.quadratic([0, -0.2, 0.35], matrix / 4) + law.quadratic(0, matrix / 2)
    tail, x = book.tail(level=0.95), law.sample(400_000, rng=0)
    parts = x * ([1, -0.4, 0.7] + x @ matrix)
    assert within_sampling_error(parts[parts.sum(axis=1) > tail.threshold], tail.contributions())
    assert list(tail.to_frame().index) == list(law.names)
    with pytest.raises(tf.InputError, match="over a horizon, only normal"):
        law.over(10).quadratic(1, matrix)
