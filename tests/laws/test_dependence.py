"""Random horizons, copulas and credit portfolios."""

import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import tailforge as tf
from cases import DISPERSION, GAMMA, close, within_sampling_error

GH = tf.GeneralizedHyperbolic
MATRIX = np.array([[1, 0.5, 0.25], [0.5, 1, 0.3], [0.25, 0.3, 1]])
PARTS = stats.lognorm(0.5, scale=10), stats.gamma(3, scale=4), stats.logistic(5, 3)
CHANCES, EXPOSURES = np.array([0.05, 0.2, 0.1]), np.array([3.0, 1.0, 2.0])
BOOK = tf.Compound(stats.nbinom(1, 0.4), stats.expon(scale=3))  # zero, or else exponential
LAWS = {
    "horizon": lambda: tf.independent(BOOK, BOOK.over(2), BOOK.over(3)).over(stats.gamma(4)),
    "gaussian": lambda: tf.coupled(*PARTS, copula=tf.GaussianCopula(MATRIX)),
    "gumbel": lambda: tf.coupled(PARTS[0], BOOK, copula=tf.GumbelCopula(1.5)),
    "defaults": lambda: tf.Defaults(CHANCES, EXPOSURES, [0.3, 0.6, 0.5]),
    "sectors": lambda: tf.CreditRiskPlus(CHANCES, EXPOSURES, [[1, 0], [0.3, 0.5], [0, 1]], [1, 2]),
}


@pytest.mark.parametrize("make", LAWS.values(), ids=LAWS)
def test_each_is_a_full_law(make, tmp_path):
    law = make()
    loss, draws = law.total(), law.sample(200_000, rng=0)
    var, totals = loss.value_at_risk(0.9), draws.sum(axis=1)
    tail = loss.tail(threshold=var)
    assert within_sampling_error(draws, law.mean())
    assert within_sampling_error(draws[totals > var], tail.contributions())
    assert within_sampling_error(totals[totals > var] ** 2, tail.expect(loss**2))
    assert within_sampling_error((totals - var / 2).clip(0, var), loss.layer(var / 2, var).mean())
    assert within_sampling_error(np.prod((draws - law.mean())[:, :2], 1), law.covariance()[0, 1])
    tf.save(law, tmp_path / "law.toml")
    assert tf.load(tmp_path / "law.toml") == law == pickle.loads(pickle.dumps(law))


@pytest.mark.parametrize(
    ("horizon", "mixing"), [(stats.gamma(3, scale=0.5), (3, 0, 4)), (tf.GIG(-1, 2, 3), (-1, 2, 3))]
)
def test_a_normal_law_on_a_random_horizon_is_generalized_hyperbolic(horizon, mixing):
    laws = GH.normal(GAMMA, DISPERSION).over(horizon), GH(*mixing, 0, DISPERSION, GAMMA)
    found, expected = (law.total([1, -0.4, 0.7]).tail(level=0.99) for law in laws)
    assert found.threshold == close(expected.threshold, 1e-7)
    assert found.contributions() == close(expected.contributions(), 1e-7)


def test_a_correlation_of_one_adds_the_quantiles():
    loss = tf.coupled(PARTS[0], BOOK, copula=tf.GaussianCopula(1)).total()
    levels = np.array([0.1, 0.5, 0.995])
    expected = PARTS[0].ppf(levels) + 7.5 * np.log(0.6 / (1 - levels)).clip(0)
    assert loss.value_at_risk(levels) == close(expected, 1e-7)


@pytest.mark.filterwarnings("ignore::tailforge.AccuracyWarning")
@pytest.mark.parametrize("index", [1.3, 2.4])
def test_a_heavy_book_keeps_the_far_part_of_its_tail(index):
    lines = tf.Compound(stats.poisson(5), stats.lomax(index)), stats.gamma(2)
    total = tf.coupled(*lines, copula=tf.GaussianCopula([[1, 1e-13], [1e-13, 1]])).total()
    exact = tf.independent(*lines).total()
    value, error = total.stop_loss(60, return_error=True)
    assert abs(value - exact.stop_loss(60)) <= error < 1e-5 * value
    value, error = total.tail(threshold=60).variance(return_error=True)
    assert value == pytest.approx(exact.tail(threshold=60).variance(), abs=error)


def test_a_curve_and_a_distortion_of_normal_lines():
    loss = tf.coupled(stats.norm(1, 3), stats.norm(2, 5), copula=tf.GaussianCopula(0.5)).total()
    levels = np.linspace(0.4, 0.999, 50)
    assert loss.value_at_risk(levels) == close(3 + 7 * special.ndtri(levels), 1e-6)
    assert loss.risk(tf.Wang(0.5)) == close(6.5, 1e-5)


def test_discrete_lines_give_atoms():
    law = tf.coupled(stats.bernoulli(0.3), stats.bernoulli(0.5), copula=tf.ClaytonCopula(2))
    neither = (0.7**-2 + 0.5**-2 - 1) ** -0.5
    assert law.total().cdf([0, 1]) == close([neither, 1.2 - neither], 1e-5)
    assert law.total().value_at_risk([0.2, 0.6, 0.9]).tolist() == [0, 1, 2]


def test_a_labelled_matrix_is_matched_by_name():
    frame = pd.DataFrame(MATRIX, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    law = tf.coupled(*PARTS, copula=tf.GaussianCopula(frame), names=list("abc"))
    assert law.copula.matrix == close(MATRIX)
    with pytest.raises(tf.InputError, match="'d'"):
        tf.coupled(*PARTS, copula=tf.GaussianCopula(frame), names=list("abd"))


def test_a_matrix_that_is_not_semidefinite_gives_its_least_eigenvalue():
    with pytest.raises(tf.InputError, match=r"-0\.8"):
        tf.StudentCopula(np.full((3, 3), -0.9) + 1.9 * np.eye(3), 4)


def test_two_obligors_under_a_t_copula():
    limits = stats.t.ppf([0.1, 0.3], 4)
    both = stats.multivariate_t([0, 0], [[1, 0.2], [0.2, 1]], 4).cdf(limits, maxpts=10**6)
    assert tf.Defaults([0.1, 0.3], 1, [0.4, 0.5], df=4).total().sf(1) == close(both, 1e-4)


@pytest.mark.parametrize("short", [2.15, 0.35, 1.45, 2.9])
def test_a_quantile_on_the_least_total_of_obligors(short):
    chances, amounts = np.array([0.42, 0.18, 0.05]), np.array([1.65, -short, 0.8])
    tail = tf.Defaults(chances, abs(amounts)).total(np.sign(amounts)).tail(level=0.03)
    assert tail.threshold == pytest.approx(-short)
    expected = (chances * amounts - 0.03 * amounts.clip(max=0)) / 0.97
    assert tail.contributions() == pytest.approx(expected, rel=1e-7)


def test_a_long_and_a_short_obligor():
    loss = tf.Defaults([0.03, 0.02], [0.55673, 4.92417]).total([1, -1])
    assert loss.value_at_risk(0.95) == close(0, abs=1e-9)
    assert loss.expected_shortfall(0.95) == close(0.55673 * 0.03 * 0.98 / 0.05, 1e-6)


@pytest.mark.parametrize("large", [7.0, 5 * np.sqrt(2)])
def test_a_crowd_of_obligors_against_binomial_laws(large):
    counts, chances, loading = np.array([1200, 40]), np.array([0.05, 0.1]), 0.4
    factor = np.linspace(-8, 8, 801)
    given = special.ndtr((special.ndtri(chances) + loading * factor[:, None]) / np.sqrt(0.84))
    small, big = (np.arange(n + 1) for n in counts)
    first, second = (stats.binom.pmf(k, k[-1], p[:, None]) for k, p in zip((small, big), given.T))
    masses = first.T * stats.norm.pdf(factor) * 0.02 @ second
    parts = np.stack(np.meshgrid(small, large * big, indexing="ij"), -1).reshape(-1, 2)
    exact = tf.Scenarios(parts, masses.ravel() / masses.sum()).total().tail(level=0.99)
    law = tf.Defaults(np.repeat(chances, counts), np.repeat([1, large], counts), loading)
    tail = law.total().tail(level=0.99)
    assert tail.mean() == close(exact.mean(), 1e-6)
    with warnings.catch_warnings(action="ignore"):  # of the ripples that two sizes make
        parts, errors = np.array(tail.contributions(return_error=True))[:, [0, -1]] * counts
    assert (np.abs(parts - exact.contributions()) <= errors + 1e-9 * parts).all()
    assert (errors < 1e-3 * parts).all()


def test_one_sector_has_negative_binomial_defaults():
    loss = tf.CreditRiskPlus([0.02] * 100, 1, np.ones((100, 1)), [0.5]).total()
    assert loss.sf(np.arange(30)) == close(stats.nbinom(2, 0.5).sf(np.arange(30)))


@pytest.mark.parametrize("name", ["gaussian", "defaults"])
def test_an_executor_does_the_sums_and_keeps_the_digits(name):
    class Counting(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *given):
            self.jobs += 1
            return super().submit(*pickle.loads(pickle.dumps(given)))

    with Counting(2) as pool:
        found = LAWS[name]().replace(executor=pool).total().expected_shortfall(0.99)
    assert pool.jobs
    assert found == LAWS[name]().total().expected_shortfall(0.99)


LOANS = """Borrower,Industry,EAD,PD,LGD %
A,Oil,6,5%,50
B,Gas,1,20%,100
C,Oil,1,10%,100
C,Oil,2,10%,50
"""


def test_a_loan_book_is_read(cli, tmp_path):
    (tmp_path / "loans.csv").write_text(LOANS)
    run = cli("report", "loans.csv", "--input", "obligors", "--loading", 0.4, "--json")
    found = json.loads(run.out)["levels"][0]
    parts = tf.Defaults(CHANCES, EXPOSURES, 0.4).total().tail(level=0.95).contributions()
    assert found["contributions"] == pytest.approx(dict(zip("ABC", parts)))
    sectors = {each["sector"]: each["contribution"] for each in found["by_sector"]}
    assert sectors == pytest.approx({"Oil": parts[0] + parts[2], "Gas": parts[1]})
    assert "--input obligors" in cli("report", "loans.csv").err
    assert "share no factor" in cli("report", "loans.csv", "--input", "obligors").err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("PD (%),EAD\n0.5,1\n0.2,2\n", "--pd-unit"),
        ("PD,EAD\n2.5,1\n0.2,2\n", "--pd-unit"),
        ("PD,EAD\n0.1,1\n0.2,-2\n", "row 3: the exposure"),
        ("Name,PD,EAD\nA,0.1,1\nA,0.2,2\n", "row 3: 'A' has another probability"),
    ],
)
def test_a_doubtful_loan_book_is_refused(cli, tmp_path, text, cause):
    (tmp_path / "loans.csv").write_text(text)
    assert cause in cli("report", "loans.csv", "--input", "obligors").err
