"""The Wishart reference values and the paper's tables."""

import math

import pytest

import tailforge as tf
from cases import WONG, close, each_case, table_1, wishart_laws


@each_case("wishart")
def test_reference_values(case):
    now, later = wishart_laws(case)
    tail = now.linear(case["theta"]).tail(threshold=case["threshold"], side=case["side"])
    assert tail.log_probability == pytest.approx(case["log_probability"], abs=1e-10, rel=0)
    assert tail.probability == close(math.exp(case["log_probability"]))
    directions = [later.linear(direction) for direction in case["directions"]]
    for moment in case["moments"]:
        product = math.prod(loss**power for loss, power in zip(directions, moment["powers"]))
        value, error = tail.expect(product, return_error=True)
        assert value == close(moment["value"], 1e-10)
        assert abs(value - moment["value"]) <= error


def named(x):
    return {"x11": x[0], "x22": x[1], "x12": x[0, 1], "s": x.total()}


@pytest.mark.parametrize(
    ("table", "dependent", "date"),
    [
        ("table_2", True, 1.0),
        ("table_3_without_dependence", False, 1.0),
        ("table_4_moments_at_1.5", True, 1.5),
    ],
)
def test_tables_2_to_4(table, dependent, date):
    process = table_1() if dependent else table_1().without_dependence()
    now, later = named(process.at(1.0)), named(process.at(date))
    for row in WONG[table]:
        product = math.prod(later[name] ** power for name, power in row["moment"].items())
        tail = now[row["given"]].tail(threshold=row["threshold"])
        assert tail.expect(product) == close(row["value"])


@pytest.mark.parametrize("row", WONG["table_6_level_0.95"], ids=lambda row: row["loss"])
def test_table_6(row):
    loss = named(tf.Wishart(**WONG["table_5"]))[row["loss"]]
    assert loss.value_at_risk(0.95) == close(row["value_at_risk"])
    assert loss.expected_shortfall(0.95) == close(row["value"][0])
    assert loss.tail(level=0.95).expect(loss**2) == close(row["value"][1])
