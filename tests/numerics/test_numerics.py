"""The shared numerical methods, on problems with known answers."""

import math

import numpy as np
import pytest

import tailforge as tf
from cases import ROOT, close
from tailforge._numerics import interpolation, panels
from tailforge._numerics.bisection import first_true
from tailforge._numerics.estimate import Estimate


@pytest.mark.parametrize("guess", [-1000, 36, 37, 10**6])
def test_bisection(guess):
    assert first_true(lambda k: k >= 37, guess, 3) == 37


def test_panels_find_a_narrow_peak_and_bound_their_error():
    def peak(spans):
        value = 1 / (1e-6 + panels.nodes(spans)[None] ** 2)
        return panels.Values(value, 1e-16 * value)

    edges = panels.between(np.array([-1.0, 2.0]))
    (value,), (error,) = panels.integrate(peak, edges, lambda part: 1e-12 * part, 500)
    exact = 1e3 * (math.atan(1e3) + math.atan(2e3))
    assert abs(value - exact) <= error + 1e-15 * exact < 1e-10 * exact


def test_interpolation_asks_for_few_points():
    asked = []

    def function(x):
        asked.extend(x)
        return Estimate(np.exp(x)[None], 1e-16 * np.exp(x)[None], np.exp(x)[None])

    x = np.linspace(0, 3, 5000)
    assert interpolation.evaluate(function, x, 1e-10).value[0] == close(np.exp(x), 1e-10)
    assert len(asked) < 200


def test_an_estimate_that_misses_its_tolerance_is_refused():
    assert Estimate(2.0, 1e-9, 2.0).checked("it", 1e-9) == 2
    with pytest.raises(tf.AccuracyError, match=r"the error may reach 5\.0e-10"):
        Estimate(2.0, 1e-9, 2.0).checked("it", 1e-10)


def test_one_place_raises_accuracy_errors():
    files = (ROOT / "runtime").rglob("*.py")
    assert [f.name for f in files if "raise AccuracyError" in f.read_text("utf-8")] == ["budget.py"]
