"""Each engine, called directly, on a law whose answers are known in closed form."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import tailforge as tf
from cases import close
from tailforge._engines.contour.cgfs.algebra import Sum
from tailforge._engines.contour.margin import FourierMargin
from tailforge._engines.contour.periodic import LatticeMargin
from tailforge._engines.contour.polyline.margin import Side, SumMargin
from tailforge._engines.mixing.margin import MixtureMargin
from tailforge._engines.mixing.projection import Projection
from tailforge._engines.table.margin import ScenarioMargin
from tailforge._model.form import STATIC, Form
from tailforge._model.joint import joint_of
from tailforge._model.measure import Factor

RTOL, T = 1e-10, sp.Symbol("t")


def cgf(law):
    joint = joint_of(law)
    return joint.cgf(joint.total)


def chi_square(df):
    return cgf(tf.Wishart(df, [[1.0]]))


def student(df):
    joint = joint_of(tf.GeneralizedHyperbolic.student_t(df, 0, 1.0))
    return MixtureMargin(Projection.of(joint, joint.total))


MARGINS = {
    "contour": (lambda: FourierMargin(cgf(tf.Wishart(5, [[1.0]]))), stats.chi2(5)),
    "contour of a sum": (
        lambda: SumMargin(Side(Sum([chi_square(2), Sum([chi_square(1.5)], 2)]))),
        stats.chi2(5),
    ),
    "mixing": (lambda: student(6), stats.t(6)),
}


@pytest.mark.parametrize("name", MARGINS)
@pytest.mark.parametrize("share", [0.9, 0.2, 1e-6])
def test_a_continuous_engine(name, share):
    make, law = MARGINS[name]
    margin, y = make(), float(law.isf(share))
    first, second = (law.expect(lambda x: x**k, lb=y, epsabs=0) / share for k in (1, 2))  # noqa: B023
    cut = margin.beyond(y, RTOL)
    assert (cut.probability, cut.mean) == close([share, first], 1e-8)
    assert abs(cut.probability / share - 1) <= cut.error + 1e-14
    assert cut.measure(RTOL).moment([Factor(None, 0.0, 2)]).value == close(second, 1e-8)
    assert margin.worst(share, 1 - share, RTOL).threshold == close(y)
    assert margin.mirror.beyond(-y, RTOL).probability == close(1 - share)
    assert margin.log_density(y, RTOL).value == close(law.logpdf(y))


def test_the_contour_on_a_lattice():
    margin = LatticeMargin(cgf(tf.from_cgf(7 * (sp.exp(T) - 1), T)))
    law = stats.poisson(7)
    assert margin.beyond(12.0, RTOL).probability == close(law.sf(12))
    assert margin.reaching(12.0, RTOL).probability == close(law.sf(11))
    assert margin.worst(0.01, 0.99, RTOL).threshold == law.isf(0.01)


def test_the_table():
    margin = ScenarioMargin.of(Form({STATIC: np.ones(1)}), np.arange(10.0)[:, None], None)
    cut = margin.worst(0.25, 0.75, RTOL)
    assert (cut.threshold, cut.mean) == close([7, (9 + 8 + 7 / 2) / 2.5])
    assert margin.beyond(9.0, RTOL).log_probability == -math.inf
