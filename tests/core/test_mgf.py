"""`cgf`, `mgf`, `mgf_derivative` and the closed forms, against plain MGFs in mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import tailforge as tf
from tailforge._io.cli.main import main

GH = tf.GeneralizedHyperbolic
MU, GAMMA = np.array([0.3, -0.4]), np.array([0.2, 0.1])
SIGMA, START = np.array([[0.5, 0.2], [0.2, 0.8]]), np.array([[0.9, -0.3], [-0.3, 0.4]])
ROWS, CHANCES = np.array([[1.0, 2], [-3, 0.5], [0, 4], [900, 900]]), [0.2, 0.5, 0.3, 0]
s, t, shape = sp.symbols("s t shape")
CGF = -shape * sp.log(1 - s - t / 2 + s * t / 4) + 2 * (sp.exp(t) - 1) + s


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def mixed(of_w):
    return lambda *v: mp.exp(v @ MU) * of_w(v @ GAMMA + v @ SIGMA @ np.array(v) / 2)


def gig(lam, chi, psi):
    def of_w(q):
        ratio = mp.besselk(lam, mp.sqrt(chi * (psi - 2 * q))) / mp.besselk(lam, mp.sqrt(chi * psi))
        return (psi / (psi - 2 * q)) ** (lam / 2) * ratio

    return GH(lam, chi, psi, MU, SIGMA, GAMMA), mixed(of_w)


def wishart(scale, start, beta=2.0):
    def mgf(*v):
        rest = mp.eye(2) - 2 * mp.matrix(scale) * mp.diag(v)
        exponent = mp.diag(v) * rest**-1 * mp.matrix(start)
        return mp.exp(exponent[0, 0] + exponent[1, 1]) * mp.det(rest) ** (-beta / 2)

    return mgf


PROCESS = tf.WishartProcess(-0.5 * np.eye(2), SIGMA, 2.0, x0=START)
LAWS = {
    "gh": gig(1.3, 0.8, 2.0),
    "nig": gig(-0.5, 1.5, 2.0),
    "gamma": (GH(1.7, 0, 2, MU, SIGMA, GAMMA), mixed(lambda q: (1 - q) ** -1.7)),
    "normal": (GH(0, math.inf, math.inf, MU, SIGMA, GAMMA), mixed(mp.exp)),
    "points": (
        tf.Mixture(([0.5, 2], [0.75, 0.25]), MU, SIGMA, GAMMA),
        mixed(lambda q: 0.75 * mp.exp(q / 2) + 0.25 * mp.exp(2 * q)),
    ),
    "scipy": (tf.Mixture(stats.gamma(1.7), MU, SIGMA, GAMMA), mixed(lambda q: (1 - q) ** -1.7)),
    "wishart": (tf.Wishart(2.0, SIGMA, START), wishart(SIGMA, START)),
    "process": (PROCESS.at(1.0), wishart(SIGMA @ SIGMA * (1 - 1 / math.e), START / math.e)),
    "start": (PROCESS.at(0.0), wishart(0 * SIGMA, START)),
    "scenarios": (
        tf.Scenarios(ROWS, CHANCES),
        lambda *v: sum(p * mp.exp(row @ v) for p, row in zip(CHANCES[:3], ROWS)),
    ),
    "cgf": (
        tf.from_cgf(CGF, [s, t], {shape: 1.6}),
        sp.lambdify([s, t], sp.exp(CGF.subs(shape, 1.6)), "mpmath"),
    ),
}
USES = [str, sp.latex, sp.srepr, sp.expand, sp.simplify, sp.factor, sp.exp, sp.cse, sp.N]
USES += [lambda e: sp.diff(e, s), lambda e: e.subs(t, 0), lambda e: (-e, 2 * e - e, e / (1 + e))]
USES += [lambda e: sp.series(e, s, 0, 3), lambda e: sp.lambdify([s, t, shape], e)(0.1, 0.2, 1)]
POINTS = [[0.0, 0.0], [0.2, -0.5], [0.1 + 0.7j, -0.3 - 1.1j]]


@mp.workdps(30)
def derivative(mgf, v, orders):
    return complex(mp.diff(mgf, list(map(mp.mpmathify, v)), orders))


@pytest.mark.parametrize("name", LAWS)
def test_values_and_derivatives(name):
    law, mgf = LAWS[name]
    values = [derivative(mgf, v, (0, 0)) for v in POINTS]
    assert law.mgf(POINTS) == close(values, 1e-11)
    assert np.exp(law.cgf(POINTS)) == close(values, 1e-11)
    assert isinstance(law.mgf(POINTS[1]), float)
    for orders in (1, 0), (0, 2), (2, 1):
        expected = [derivative(mgf, v, orders) for v in POINTS]
        assert law.mgf_derivative(POINTS, orders) == close(expected, 1e-10)


@pytest.mark.parametrize("name", [name for name in LAWS if name != "scipy"])
def test_closed_forms(name):
    law, mgf = LAWS[name]
    for orders in (2, 1), (0, 2):
        found = tf.formula(law, orders).closed_form()
        assert found.free_symbols <= set(v := sp.symbols("v1 v2"))
        expected = derivative(mgf, POINTS[1], orders) / derivative(mgf, POINTS[1], (0, 0))
        assert complex(sp.lambdify(v, found)(*POINTS[1])) == close(expected, 1e-11)


@pytest.mark.parametrize("name", ["gh", "gamma", "scipy", "wishart", "process", "cgf"])
def test_outside_the_strip(name):
    law = LAWS[name][0]
    assert law.mgf([[5, 0], [0, 0]]).tolist() == [math.inf, close(1)]
    assert law.cgf([5 + 1j, 0]) == math.inf
    with pytest.raises(tf.InputError, match="outside the open strip"):
        law.mgf_derivative([5, 0], (1, 0))


def test_just_inside_the_strip():
    law = tf.Mixture(stats.gamma(2), 0.0, 1.0)
    assert law.mgf([1.41, 1.4143]).tolist() == [close((1 - 1.41**2 / 2) ** -2, 1e-10), math.inf]
    assert tf.Mixture(stats.lognorm(0.3), 0.0, 1.0).mgf(0.01) == math.inf
    assert tf.Wishart(0, np.eye(2)).mgf([1, 0]) == 1


def test_a_heavy_tail_has_a_characteristic_function_only():
    law = GH.student_t(3, 0.0, 1.0)
    assert law.mgf([0, 1e-9]).tolist() == [1, math.inf]
    assert law.mgf(2j) == close((1 + 12**0.5) * math.exp(-(12**0.5)))


def test_the_logarithm_follows_its_branch():
    gamma = tf.from_cgf(-shape * sp.log(1 - s), s, {shape: 7.5})
    assert gamma.cgf(0.2 + 30j) == close(-7.5 * np.log(0.8 - 30j))
    assert gamma.mgf(1.0) == math.inf
    assert tf.Wishart(5.5, np.eye(3)).cgf([40j] * 3) == close(-8.25 * np.log(1 - 80j))


def test_a_general_omega_is_a_sum_of_independent_lines():
    process = tf.WishartProcess(-0.5 * np.eye(2), np.eye(2), omega=np.diag([2.0, 5]), x0=START)
    mgf = wishart(np.eye(2) * (1 - 1 / math.e), START / math.e, beta=5)
    for v in [0, 0.3], [0, -1 + 2j]:
        assert process.at(1).mgf_derivative(v, (0, 3)) == close(derivative(mgf, v, (0, 3)), 1e-10)


def test_the_expression_of_a_cgf_stays_a_plain_one():
    law = LAWS["cgf"][0]
    assert law.cgf == CGF and CGF == law.cgf and hash(law.cgf) == hash(CGF)  # noqa: SIM300
    for cgf in CGF, -2 * sp.log(1 - s), sp.log((1 + sp.exp(s)) / 2), (s + t) ** 2:
        own = tf.from_cgf(cgf, [s, t], {shape: 1.6}).cgf
        for use in USES:
            assert use(own) == use(cgf)
    assert pickle.loads(pickle.dumps(law.cgf)) == CGF
    assert pickle.loads(pickle.dumps(law)) == law == tf.from_cgf(law.cgf, [s, t], law.parameters)
    for cgf in sp.log((1 + sp.exp(s)) / 2), s**2 / 2, s, sp.S.Zero:
        assert tf.from_cgf(cgf, s).cgf == cgf
        assert tf.from_cgf(cgf, s).cgf(0.3) == close(float(cgf.subs(s, 0.3)))


def test_a_cgf_that_reads_zero_over_zero():
    uniform = tf.from_cgf(sp.log((sp.exp(s) - 1) / s), s)
    assert uniform.mgf_derivative([0, 1e-12], 4) == close([0.2, 0.2], 1e-10)


@pytest.mark.parametrize(
    ("v", "orders", "message"),
    [
        ([0.1], (1, 0), "2 entries"),
        ([0.1, math.nan], (1, 0), "v"),
        ([0, 0], (1, -1), "whole numbers"),
        ([0, 0], (1.5, 0), "whole numbers"),
        ([0, 0], (7, 6), "at most 12"),
        ([0, 0], 2, "orders"),
    ],
)
def test_bad_arguments(v, orders, message):
    with pytest.raises(tf.InputError, match=message):
        LAWS["gh"][0].mgf_derivative(v, orders)


def test_closed_forms_and_papers_on_the_command_line(capsys, tmp_path):
    tf.save(LAWS["wishart"][0], path := tmp_path / "w.toml")
    for arguments, wanted in [
        (["gh", "--order", "2", "--closed-form"], r"K_{\lambda+2}"),
        ([str(path), "--order", "1,1", "--closed-form", "--text"], "v2"),
        (["li-yin"], "Theorem 3"),
    ]:
        assert main(["formula", *arguments]) == 0
        assert wanted in capsys.readouterr().out
