"""Labelled arguments are matched by their labels, whatever their order."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import tailforge as tf
from cases import DISPERSION, GAMMA, MU, M, close

GH, TURN = tf.GeneralizedHyperbolic, [2, 0, 1]
DATA = np.random.default_rng(0).normal(size=(60, 3))
each_labelling = pytest.mark.parametrize(
    "labels", [["u", "v", "w"], [10, 20, 30], [0, 1, 2], [1, 2, 0]]
)


def vector(values, labels):
    return pd.Series(values, labels).iloc[TURN]


def matrix(values, labels):
    return pd.DataFrame(values, labels, labels).iloc[TURN, [1, 0, 2]]


BUILDERS = {
    "normal": lambda first, v, m, **n: GH.normal(v(MU), first(DISPERSION), **n),
    "hyperbolic": lambda first, v, m, **n: GH.hyperbolic(
        1, 2, v(MU), first(DISPERSION), v(GAMMA), **n
    ),
    "alpha": lambda first, v, m, **n: GH.from_alpha_beta_delta(
        1, 3, v(GAMMA), 1, v(MU), first(DISPERSION), **n
    ),
    "mixture": lambda first, v, m, **n: tf.Mixture(
        tf.GIG(1, 1, 1), v(MU), first(DISPERSION), v(GAMMA), **n
    ),
    "wishart": lambda first, v, m, **n: tf.Wishart(4, first(DISPERSION), m(np.outer(MU, MU)), **n),
    "process": lambda first, v, m, **n: tf.WishartProcess(
        first(M), m(DISPERSION), 3, x0=m(np.diag([1, 2, 3])), **n
    ),
}


@each_labelling
@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_every_argument_of_every_law(build, labels):
    names = [str(label) for label in labels]
    expected = build(np.array, np.array, np.array, names=names)
    v, m = (lambda x: vector(x, labels)), (lambda x: matrix(x, labels))
    assert build(lambda x: pd.DataFrame(x, labels, labels), v, m) == expected
    assert build(m, v, m, names=names) == expected


@each_labelling
def test_points_matrices_weights_and_bounds(labels):
    names = [str(label) for label in labels]
    law, frame = GH.nig(1, 2, MU, DISPERSION, GAMMA, names), pd.DataFrame(DATA, columns=labels)
    turned = frame.iloc[:, TURN]
    assert law.logpdf(turned).tolist() == law.logpdf(DATA).tolist()
    assert law.pdf(turned.iloc[0]) == close(law.pdf(DATA[0]))
    assert law.replace(mu=vector(GAMMA, labels)) == law.replace(mu=GAMMA)
    assert law.total(vector(MU, labels)).mean() == close(law.mean() @ MU)
    assert tf.sweep(law, 0.9, weights=turned[:2]).value_at_risk == close(
        [law.total(row).value_at_risk(0.9) for row in DATA[:2]]
    )
    moved = law.transform(turned[:2].set_axis(["p", "q"]), pd.Series({"q": 2.0, "p": 1.0}))
    assert moved == law.transform(DATA[:2], [1, 2], ["p", "q"])
    assert law.transform(vector(MU, labels)) == law.transform(MU)

    lines = tf.Wishart(4, DISPERSION, names=names)
    assert lines.linear(matrix(M + M.T, labels)).mean() == close(4 * np.sum(DISPERSION * (M + M.T)))
    upper = [0.2, 0.3, 0.9]
    expected = tf.optimize_portfolio(law, 0.9, bounds=[(0, end) for end in upper]).weights
    ends = vector(upper, labels)
    for bounds in (
        (0, ends),
        {k: (0, end) for k, end in ends.items()},
        pd.DataFrame({"upper": ends, "lower": 0}),
    ):
        assert tf.optimize_portfolio(law, 0.9, bounds=bounds).weights == close(expected)


def test_a_labelled_cone():
    costs, labels = np.array([[0, 0.1, 0.5], [0.3, 0, 0.2], [0.9, 0.4, 0]]), ["u", "v", "w"]
    law = tf.Scenarios(DATA, names=labels)
    expected = tf.vector_tce(law, 0.8, tf.Cone.transaction_costs(costs)).cheapest()
    found = tf.vector_tce(law, 0.8, tf.Cone.transaction_costs(matrix(costs, labels)))
    assert found.cheapest().sum() == close(expected.sum())
    assert found.contains(vector(expected + 1e-9, labels))


@pytest.mark.parametrize(
    "index", [range(3), list("abc"), [7, 3, 5], pd.date_range("2024", periods=3)]
)
def test_probabilities_follow_the_rows(index):
    values, shares = pd.Series([1.0, 2.0, 4.0], index), pd.Series([0.5, 0.3, 0.2], index)
    assert tf.Scenarios(values.to_frame(), shares.iloc[TURN]).mean() == close([1.9])
    assert tf.Scenarios(values.iloc[::-1], shares).mean() == close([1.9])
    assert tf.WeightedPoints(values, shares.iloc[TURN]).probabilities.tolist() == [0.5, 0.3, 0.2]


def test_labels_that_do_not_match_are_listed():
    frame = pd.DataFrame(DATA, columns=["u", "v", "w"])
    law, other = GH.normal(frame.mean(), frame.cov()), frame.rename(columns={"w": "z"})
    for attempt in (
        lambda: GH.normal(other.mean(), frame.cov()),
        lambda: law.logpdf(other),
        lambda: law.replace(mu=other.mean()),
        lambda: law.transform(other),
        lambda: tf.Scenarios(frame).replace(values=other),
        lambda: tf.Scenarios(frame.T, other.mean() * 0 + 1 / 3),
    ):
        with pytest.raises(tf.InputError, match="lacks 'w' and has besides 'z'"):
            attempt()
    with pytest.raises(tf.InputError, match="gamma does not have those labels"):
        GH.nig(1, 1, frame.mean().iloc[TURN], frame.cov(), [0.1, 0.2, 0.3])
    with pytest.raises(tf.InputError, match="do not match"):
        tf.Scenarios(DATA, names=["10", "20", "0"]).total(pd.Series([1.0, 2.0], [0, 1]))


def test_names_still_rename_and_plain_indexes_still_count():
    frame = pd.DataFrame(DATA, columns=["u", "v", "w"])
    assert tf.Scenarios(frame, names=list("abc")) == tf.Scenarios(DATA, names=list("abc"))
    assert tf.Scenarios(frame, names=list("wuv")) == tf.Scenarios(DATA[:, TURN], names=list("wuv"))
    assert GH.normal(pd.Series(MU), frame.cov()).mu.tolist() == MU.tolist()
    law = GH.normal(MU, DISPERSION)
    assert law.logpdf(frame).tolist() == law.logpdf(DATA).tolist()


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime, pl.String])
def test_a_column_of_dates_is_no_line(kind):
    days = pl.Series(np.datetime64("2024-01-01") + np.arange(60)).cast(kind)
    frame = pl.DataFrame(DATA, list("uvw")).insert_column(0, days.alias("Date"))
    assert tf.Scenarios(frame) == tf.Scenarios(DATA, names=list("uvw"))
    law = tf.fit(frame, "normal").law
    assert law.logpdf(frame.select("w", "Date", "u", "v")).tolist() == law.logpdf(DATA).tolist()
    assert law.replace(mu=frame.select("w", "u", "v").mean()).mu == close(DATA.mean(axis=0))
    found = tf.backtest(frame.reverse(), "scenarios", 0.9, window=50)
    assert found.losses == close(DATA[50:].sum(axis=1))
    assert str(found.dates[0]) == "2024-02-20"
    with pytest.raises(tf.InputError, match="'name'"):
        tf.Scenarios(frame.with_columns(name=pl.lit("x")))


def test_probabilities_may_miss_one_by_their_rounding_alone():
    shares = np.random.default_rng(1).dirichlet(np.ones(60))
    printed = [float(f"{share:.6g}") for share in shares]
    for rounded in shares.astype(np.float32), shares.round(6), shares.round(8), printed:
        assert tf.Scenarios(DATA, rounded).mean() == close(shares @ DATA, abs=1e-5)
    for wrong in shares * (1 + 1e-5), shares.round(3), (shares * 0.999).round(6):
        with pytest.raises(tf.InputError, match="must sum to 1"):
            tf.Scenarios(DATA, wrong)


def test_a_student_t_with_infinite_degrees_is_normal():
    assert GH.student_t(math.inf, 1, 4)[0].value_at_risk(0.99) == close(stats.norm(1, 2).ppf(0.99))
