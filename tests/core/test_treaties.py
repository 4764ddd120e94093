"""Treaties, against sums over every outcome and plain simulations that share no code with them."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import tailforge as tf
from cases import close, within_sampling_error

XL, QS, SL = tf.ExcessOfLoss, tf.QuotaShare, tf.StopLoss
BOOK = tf.Compound(stats.poisson(25), stats.lomax(2.5, scale=8))


def layer(x, retention, limit):
    return np.clip(x - retention, 0, limit)


def listed(pay):
    """Return a book of up to four claims, and the table of what `pay` makes of each year."""
    sizes, chances, counts = np.array([1.0, 3, 8, 20]), [0.5, 0.3, 0.15, 0.05], stats.binom(4, 0.6)
    years = [list(x) for n in range(5) for x in itertools.product(range(4), repeat=n)]
    weights = [
        counts.pmf(len(year)) * np.take(chances, year).prod() if year else counts.pmf(0)
        for year in years
    ]
    rows = np.array([pay(sizes[year]) for year in years])
    gross = np.array([sizes[year].sum() for year in years])
    table = tf.Scenarios(np.column_stack([gross - rows.sum(axis=1), rows]), weights)
    return tf.Compound(counts, tf.Scenarios(sizes, chances)), table


PROGRAMMES = {
    "a tower, then a share": (
        [XL(4, 2, share=0.5), XL(np.inf, 6), QS(0.25)],
        lambda x: [
            a := layer(x, 2, 4).sum() / 2,
            b := layer(x, 6, 99).sum(),
            (x.sum() - a - b) / 4,
        ],
    ),
    "a layer of what a share leaves": (
        [QS(0.5), XL(4, 2)],
        lambda x: [x.sum() / 2, layer(x / 2, 2, 4).sum()],
    ),
    "annual terms": (
        [XL(10, 5, 2, [1], share=0.5)],
        lambda x: [layer(layer(x, 5, 10).sum(), 2, 20) / 2],
    ),
    "an annual deductible alone": ([XL(10, 5, 4)], lambda x: [layer(layer(x, 5, 10).sum(), 4, 99)]),
    "a stop loss on a layer's net": (
        [XL(10, 5), SL(6, 9)],
        lambda x: [a := layer(x, 5, 10).sum(), layer(x.sum() - a, 9, 6)],
    ),
    "two stop losses": (
        [SL(10, 12, 0.5), SL(4, 15)],
        lambda x: [a := layer(x.sum(), 12, 10) / 2, layer(x.sum() - a, 15, 4)],
    ),
}


@pytest.mark.parametrize("name", PROGRAMMES)
def test_against_every_outcome(name):
    treaties, pay = PROGRAMMES[name]
    book, table = listed(pay)
    law = book.reinsure(*treaties)
    assert law.mean() == close(table.mean())
    assert law.covariance() == close(table.covariance(), 1e-6)
    for weights in np.ones(len(law)), *np.eye(len(law))[[0, -1]], 1 - np.eye(len(law))[0]:
        found, exact = (each.total(weights).tail(level=0.97) for each in (law, table))
        assert [found.threshold, found.mean()] == close([exact.threshold, exact.mean()], 1e-7)
        assert found.expect(law) == close(exact.expect(table), 1e-6, 1e-8)
        assert found.variance() == close(exact.variance(), 1e-5, 1e-7)


def test_premiums_and_what_is_reinstated():
    covers = XL(10, 5, 2, [1, 0.5], share=0.5), XL(10, 5, 0, [1, 1], aggregate_limit=14)
    book, table = listed(lambda x: [layer(x, 5, 10).sum()])
    used, chances = table.values[:, 1], table.probabilities
    expected = (
        layer(used, 2, 30)
        @ chances
        / 2
        / (1 + (layer(used, 2, 10) + layer(used, 12, 10) / 2) @ chances / 10),
        layer(used, 0, 14) @ chances / (1 + layer(used, 0, 4) @ chances / 10),
    )
    assert [book.reinsure(x).premium(x.name) for x in covers] == close(expected)


@pytest.mark.filterwarnings("ignore::tailforge.AccuracyWarning")
def test_a_tower_with_reinstatements_against_a_plain_simulation():
    terms = (16, 16, 2, 1.0), (32, 32, 1, 1.0), (96, 64, 1, 0.9)
    law = BOOK.reinsure(*(XL(c, a, 0, [1] * n, share=p) for c, a, n, p in terms))
    rng, years = np.random.default_rng(5), 400_000
    owners = np.repeat(np.arange(years), rng.poisson(25, years))
    claims = 8 * rng.pareto(2.5, len(owners))
    paid = [
        p * np.minimum(np.bincount(owners, layer(claims, a, c)), (n + 1) * c)
        for c, a, n, p in terms
    ]
    gross = np.bincount(owners, claims)
    lines = np.column_stack([gross - sum(paid), *paid])
    assert within_sampling_error(lines, law.mean())
    tail = law["net"].tail(level=0.99)
    assert within_sampling_error(lines[:, 0] > tail.threshold, 0.01)
    assert within_sampling_error(
        layer(lines[:, 0], tail.threshold, np.inf) * 100, tail.mean() - tail.threshold
    )
    assert within_sampling_error(lines[lines[:, 0] > tail.threshold], tail.expect(law))
    both = law.total().tail(threshold=-np.inf).expect(law[1] * law[2])
    assert within_sampling_error(lines[:, 1] * lines[:, 2], both)
    assert tail.mean() == law.replace()["net"].expected_shortfall(0.99)  # since it is seeded


def test_a_simulation_warns_and_its_bound_covers_the_exact_value():
    """A second cover that can never run out makes the same loss look too hard for a grid."""
    first = XL(16, 16, 4, [1, 0.5])
    exact = BOOK.reinsure(first, XL(32, 32))["net"]
    net = BOOK.reinsure(first, XL(32, 32, aggregate_limit=2000))["net"]
    for name, argument in ("value_at_risk", 0.995), ("expected_shortfall", 0.9), ("sf", 150):
        with pytest.warns(tf.AccuracyWarning):
            value, error = getattr(net, name)(argument, return_error=True)
        assert abs(value - getattr(exact, name)(argument)) <= error
    with pytest.raises(tf.AccuracyError):
        net.value_at_risk(0.995, rtol=1e-6)


def test_one_claim_under_annual_terms_is_a_layer_of_it():
    size = stats.lognorm(1.2, scale=4.3)
    law = tf.Compound(1, size).reinsure(XL(17.37, 9.113, np.pi, aggregate_limit=11, share=0.777))
    claims = size.ppf(levels := np.array([0.5, 0.9, 0.99]))
    value, error = law["net"].value_at_risk(levels, rtol=1e-3, return_error=True)
    assert (np.abs(value - claims + 0.777 * layer(claims, 9.113 + np.pi, 11)) <= error).all()


def test_treaties_on_several_books_and_in_a_sum():
    other = tf.Compound(stats.nbinom(3, 0.5), stats.gamma(2, scale=10))
    cover = XL(20, 15, 5, [1])
    law = tf.independent(BOOK, other).reinsure(cover)
    rng, years = np.random.default_rng(1), 100_000
    owners = [
        np.repeat(np.arange(years), x.counts.rvs(years, random_state=rng)) for x in (BOOK, other)
    ]
    claims = np.concatenate(
        [x.claims.rvs(len(k), random_state=rng) for x, k in zip((BOOK, other), owners)]
    )
    gross, used = (np.bincount(np.concatenate(owners), x) for x in (claims, layer(claims, 15, 20)))
    firm = gross - layer(used, 5, 40) + rng.normal(0, 30, years)
    y = tf.independent(law["net"], stats.norm(0, 30)).total().value_at_risk(0.95)
    assert within_sampling_error(firm > y, 0.05)


def test_annual_treaties_apply_to_any_loss():
    gross, exact = tf.Wishart(5, [[1.0]])[0] + 1, stats.chi2(5, loc=1)
    law = gross.reinsure(QS(0.5)).reinsure(SL(3, 4, name="cover"))
    assert law["cover"].mean() == close(integrate.quad(lambda x: exact.sf(2 * x), 4, 7)[0])
    assert law["net"].value_at_risk(0.999) == close(exact.ppf(0.999) / 2 - 3)


@pytest.mark.parametrize("gross", [BOOK, 2 * BOOK[0]], ids=["a law", "a loss"])
def test_a_programme_is_saved_pickled_and_sampled(gross, tmp_path):
    law = gross.reinsure(XL(16, 16, 4, [1, 0.5], name='a "b"'), QS(0.3), SL(np.inf, 300))
    tf.save(law, tmp_path / "law.toml")
    assert tf.load(tmp_path / "law.toml") == pickle.loads(pickle.dumps(law)) == law
    assert within_sampling_error(law.sample(20_000, rng=0)[:, :2], [law[k].mean() for k in (0, 1)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: XL(-5, 10, name="top"), "treaty 'top': limit must be above 0"),
        (lambda: XL(5, -10), r"ExcessOfLoss\(limit=5, retention=-10\): retention"),
        (lambda: XL(5, 10, reinstatements=2), "must list the price of each"),
        (lambda: XL(np.inf, 10, reinstatements=[1]), "cannot be reinstated"),
        (lambda: QS(30), "share must be from 0 to 1"),
        (
            lambda: BOOK.reinsure(XL(9, 4, share=0.7), XL(9, 8, share=0.4)),
            "'70% of 9 xs 4' and .* 110",
        ),
        (lambda: BOOK.reinsure(SL(5, 200), XL(9, 4)), "'9 xs 4' is on each claim, but 'stop loss"),
        (lambda: BOOK.reinsure(QS(0.1), QS(0.1)), "two lines would be named"),
        (lambda: BOOK.reinsure(QS(0.1, name="net")), "two lines would be named 'net'"),
        (lambda: tf.example("danish").reinsure(XL(9, 4)), "needs a compound law"),
        (lambda: BOOK.reinsure(), "one or more"),
        (lambda: BOOK.reinsure(0.3), "not a float"),
        (lambda: BOOK.reinsure(QS(0.1, "quota")).premium("qouta"), "did you mean 'quota'"),
    ],
)
def test_terms_that_make_no_sense(make, message):
    with pytest.raises(tf.InputError, match=message):
        make()
