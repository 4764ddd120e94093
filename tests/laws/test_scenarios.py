"""Scenarios, against exact arithmetic on fractions."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import tailforge as tf
from cases import close, data_file


def exact_tail(rows, counts, level):
    """Return VaR and each line's ES contribution, splitting the atom at VaR."""
    masses = [Fraction(int(count), int(counts.sum())) for count in counts]
    totals, share = rows.sum(axis=1).tolist(), 1 - level
    var = min(
        t
        for t, m in zip(totals, masses)
        if m and sum(n for u, n in zip(totals, masses) if u <= t) >= level
    )
    above, atom = (
        sum(m for t, m in zip(totals, masses) if test(t)) for test in (var.__lt__, var.__eq__)
    )
    weights = [
        m * (1 if t > var else (share - above) / atom if t == var else 0)
        for t, m in zip(totals, masses)
    ]
    return var, np.array([float(w / share) for w in weights]) @ rows


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("level", ["0.1", "0.5", "0.7", "0.8", "0.9", "0.95", "0.999"])
def test_ties_zero_probabilities_and_rounded_levels(level, weighted):
    random = np.random.default_rng(0)
    for size in [1, 3, 10, 10, 20, 30, 100, 300] * 3:
        rows = random.integers(-3, 4 + size // 3, (size, 2))
        counts = (
            random.multinomial(10 * size // 5, np.ones(size) / size)
            if weighted
            else np.ones(size, int)
        )
        var, contributions = exact_tail(rows, counts, Fraction(level))
        order = random.permutation(size)
        law = tf.Scenarios(rows[order], counts[order] / counts.sum() if weighted else None)
        tail = law.total().tail(level=float(level))
        assert tail.threshold == var
        assert tail.mean() == close(contributions.sum(), 1e-13, abs=1e-13)
        assert tail.contributions() == close(contributions, 1e-13, abs=1e-13)


def test_a_threshold_is_strict_and_the_distribution_function_is_not():
    loss = tf.Scenarios([1, 2, 2, 5], [0.1, 0.2, 0.3, 0.4])[0]
    for y in 2.0, np.array([2.0]):
        assert (loss.sf(y), loss.cdf(y)) == (pytest.approx(0.4), pytest.approx(0.6))
        assert (loss.tail(threshold=y).mean(), loss.tail(threshold=y, side="lower").mean()) == (
            pytest.approx(5),
            pytest.approx(1),
        )
    assert loss.given(2.0).expect(loss**2) == 4
    with pytest.raises(tf.InputError, match="empty"):
        loss.tail(threshold=5).mean()
    with pytest.raises(tf.InputError, match="no density"):
        loss.pdf(2)


def test_totals_that_differ_only_by_rounding_are_tied():
    law = tf.Scenarios([[0.1, 0.2, 0.3], [0.3, 0.2, 0.1], [0, 0, 0], [0, 0, 0]])
    assert 0.1 + 0.2 + 0.3 != 0.3 + 0.2 + 0.1
    assert law.total().tail(level=0.75).contributions() == close([0.2, 0.2, 0.2])
    assert law.total().sf(0.6) == 0


def test_a_tail_of_one_value_has_no_shape():
    tail = tf.Scenarios([0.1, 0.7, 0.7, 0.7])[0].tail(level=0.6)
    assert (tail.mean(), tail.variance()) == (0.7, 0)
    with pytest.raises(tf.InputError, match="no variance"):
        tail.skewness()


def test_tiny_probabilities_count():
    loss = tf.Scenarios([0, 1, 2], [1.0, 1e-20, 1e-30])[0]
    assert loss.isf([1e-10, 1e-25, 1e-40]).tolist() == [0, 1, 2]
    assert loss.logsf(1.5) == close(math.log(1e-30))


def test_the_danish_claims():
    total = tf.Scenarios(pd.read_csv(data_file("danishmulti.csv"))[["Total"]])["Total"]
    var = total.value_at_risk(0.99)
    found = var, total.expected_shortfall(0.99), total.tail(threshold=var).mean()
    assert found == pytest.approx([26.214641, 59.078712, 60.127232], abs=5e-7)


def test_the_grid_rounds_losses_up():
    grid = tf.discretize(tf.Scenarios([[0.2, -1.0], [0.5, -1.5], [-1.9, 2.0], [1.0, 0.0]]), 4, 2.0)
    assert grid.values.tolist() == [[-1, 2], [1, -1], [1, 0]]
    assert grid.probabilities.tolist() == [0.25, 0.5, 0.25]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "non-empty"),
        (([1, math.nan],), "index 1"),
        (([1, 2], [0.5, 0.6]), "sum to 1"),
        (([1, 2], [1.5, -0.5]), "negative"),
        (([[1, 2], [3]],), "regular"),
    ],
)
def test_bad_tables(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        tf.Scenarios(*arguments)
