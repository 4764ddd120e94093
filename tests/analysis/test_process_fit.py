"""The Wishart density, and the process from a series of matrices."""

from itertools import accumulate

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import tailforge as tf
from cases import DISPERSION, close, within_sampling_error

PROCESS = tf.WishartProcess([[-0.9, 0.3], [-0.2, -0.6]], [[0.3, 0.1], [0.1, 0.2]], beta=3)


def test_the_central_and_the_scalar_density_are_scipys():
    points = tf.Wishart(4.5, DISPERSION).sample(5, rng=0)
    assert tf.Wishart(4.5, DISPERSION).logpdf(points) == close(
        stats.wishart(4.5, DISPERSION).logpdf(points.T)
    )
    x = np.array([0.1, 30, 900.0])
    assert tf.Wishart(3, 2, 50).logpdf(x) == close(stats.ncx2(3, 25, scale=2).logpdf(x))
    assert tf.Wishart(3, np.eye(2)).logpdf([[1, 2], [2, 1]]) == -np.inf


@pytest.mark.parametrize("date", [1.0, 0.002])
def test_the_noncentral_density_is_that_of_the_draws(date):
    law = PROCESS.at(date)
    draws, other = law.sample(20_000, rng=0), law.replace(x0=PROCESS.x0 * (1 + 0.1 * date**0.5))
    ratios = np.exp(other.logpdf(draws) - law.logpdf(draws))
    assert within_sampling_error(ratios, 1)
    assert within_sampling_error(ratios[:, None, None] * (draws - other.mean()), 0)


def test_densities_that_are_not_offered():
    with pytest.raises(tf.InputError, match="rank 2 at most"):
        tf.Wishart(4, DISPERSION, DISPERSION).logpdf(DISPERSION)
    with pytest.raises(tf.InputError, match="no density"):
        tf.Wishart(1, DISPERSION).logpdf(DISPERSION)


@pytest.fixture(scope="module")
def path():
    """With β = 3, the process is the sum of the squares of three Ornstein-Uhlenbeck processes."""
    flow, variance = linalg.expm(PROCESS.m / 12), PROCESS.sigma @ PROCESS.sigma
    root = np.linalg.cholesky(
        linalg.solve_continuous_lyapunov(PROCESS.m, flow @ variance @ flow.T - variance)
    )
    shocks = root @ np.random.default_rng(0).normal(size=(20_200, 2, 3))
    factors = np.array(list(accumulate(shocks, lambda state, shock: flow @ state + shock)))[200:]
    return factors @ factors.swapaxes(1, 2)


def test_a_long_path_gives_the_parameters_back(path):
    found = tf.fit(path, "wishart-process", step=1 / 12)
    assert found.converged
    assert found.law.beta == close(PROCESS.beta, 0.1)
    assert found.law.sigma == close(PROCESS.sigma, 0.1)
    assert np.linalg.norm(found.law.m - PROCESS.m) < 0.15 * np.linalg.norm(PROCESS.m)
    assert found.law.x0 == close(path[-1])


def test_a_bad_matrix_is_named_by_its_date(path, cli):
    dates = pd.date_range("2000-01-01", periods=300, freq="MS")
    rows = pd.DataFrame(path[:300].reshape(-1, 4)[:, [0, 1, 3]], dates, ["aa", "ab", "bb"])
    rows.to_csv("good.csv", index_label="date")
    assert (
        cli(
            "fit", "good.csv", "--model", "wishart-process", "--step", "1/12", "-o", "p.toml"
        ).status
        == 0
    )
    assert tf.load("p.toml").m == close(
        tf.fit(path[:300], "wishart-process", step=1 / 12).law.m, 1e-4
    )
    rows.iloc[14, 1] = 9
    with pytest.raises(tf.InputError, match="2001-03-01 must be positive semi-definite"):
        tf.fit(rows, "wishart-process", step=1 / 12)
    with pytest.raises(tf.InputError, match="step"):
        tf.fit(path, "wishart-process")
