"""Laws from a cgf: branches, guards, and what reaches generated source."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import tailforge as tf
from cases import DISPERSION, GAMMA, MU, close, within_sampling_error
from tailforge._numerics.kernels import store

t, a, b = sp.symbols("t a b")
GAMMA_CGF = -a * sp.log(1 - t / b)


def gamma_law(shape, rate=2.0):
    return tf.from_cgf(GAMMA_CGF, [t], {a: shape, b: rate}, [t < b])


def test_nig_agrees_with_the_built_in_law():
    v = sp.Matrix(sp.symbols("v:3"))
    rest = 0.7 - 2 * v.dot(GAMMA) - (v.T * sp.Matrix(DISPERSION) * v)[0]
    own = tf.from_cgf(
        v.dot(MU) + sp.sqrt(1.3) * (sp.sqrt(0.7) - sp.sqrt(rest)), list(v), {}, [rest > 0]
    )
    built_in = tf.GeneralizedHyperbolic.nig(1.3, 0.7, MU, DISPERSION, GAMMA)

    def figures(law, level):
        tail, found = (
            law.total([1, -2, 0.5]).tail(level=level),
            tf.sensitivities(law, [1, -2, 0.5], level),
        )
        capital = tf.allocate_mean_variance(law, tail, 3.0, 1.0)
        return [
            tail.threshold,
            tail.kurtosis(),
            *tail.covariance().flat,
            *found.gradient,
            *found.hessian.flat,
            *capital,
        ]

    for level in 0.1, 0.99, 1 - 1e-8:
        assert figures(own, level) == close(figures(built_in, level))


@pytest.mark.parametrize("shape", [0.05, 1.0, 400.0])
def test_a_gamma_law_in_both_tails(shape):
    loss, exact = gamma_law(shape)[0], stats.gamma(shape, scale=0.5)
    y = exact.isf([1 - 1e-6, 0.5, 1e-30])
    assert loss.sf(y) == close(exact.sf(y))
    assert loss.cdf(y) == close(exact.cdf(y))
    assert loss.pdf(y) == close(exact.pdf(y))
    assert loss.sf(-1.0) == 1


def test_new_parameter_values_share_one_kernel():
    first, second = gamma_law(2.0), gamma_law(2.0).replace(a=7.0)
    assert first._joint.compiled.kernels is second._joint.compiled.kernels
    assert second[0].mean() == close(3.5)


def test_a_logarithm_that_leaves_its_principal_branch():
    cubed = sp.expand((1 - t) ** 5)
    for cgf in -0.7 * sp.log(cubed), 3 * (cubed**-0.3 - 1):
        twin = cgf.subs(sp.log(cubed), 5 * sp.log(1 - t)).subs(cubed**-0.3, (1 - t) ** -1.5)
        found, expected = (
            tf.from_cgf(each, t, {}, t < 1)[0].tail(threshold=4.0, rtol=1e-9)
            for each in (cgf, twin)
        )
        assert (found.probability, found.mean()) == close([expected.probability, expected.mean()])


def test_poles_off_the_strip_are_not_crossed():
    """The density is ∝ exp(−y) (1 + 0.9 cos 5y), so the MGF has poles at 1 ± 5i."""

    def mgf(z):
        return 1 / (1 - z) + 0.9 * (1 - z) / ((1 - z) ** 2 + 25)

    loss = tf.from_cgf(sp.log(mgf(t) / mgf(sp.Integer(0))), t, {}, [t < 1])[0]
    for y in 0.5, 3.0, 20.0:
        exact = math.exp(-y) * (1 + 0.9 * (math.cos(5 * y) - 5 * math.sin(5 * y)) / 26) / mgf(0)
        assert loss.sf(y) == close(exact)


def test_trigonometric_functions():
    """The hyperbolic secant law."""
    loss = tf.from_cgf(-sp.log(sp.cos(t)), t, {}, [t < sp.pi / 2, t > -sp.pi / 2])[0]
    exact = stats.hypsecant(scale=2 / math.pi)
    assert loss.sf(3.0) == close(exact.sf(3.0))
    assert loss.tail(threshold=3.0).contributions() == close(
        [integrate.quad(lambda y: y * exact.pdf(y), 3, 60, epsabs=0)[0] / exact.sf(3.0)]
    )


def test_a_jump_diffusion_with_sharp_jumps():
    cgf = 3 * (sp.exp(t + 1e-4 * t**2 / 2) - 1) + 4e-4 * t**2 / 2 - 0.5 * t
    counts = np.arange(60)
    exact = stats.poisson(3).pmf(counts) @ stats.norm(
        counts - 0.5, np.sqrt(4e-4 + 1e-4 * counts)
    ).sf(5.51)
    assert tf.from_cgf(cgf, t)[0].sf(5.51) == close(exact)


def test_normal_regimes_whose_mgf_overflows_as_written():
    s = sp.Symbol("s")
    calm, crisis = (s**2 + t**2) / 2, 3 * s + t + 2 * (s + t) ** 2
    law = tf.from_cgf(sp.log((1 - a) * sp.exp(calm) + a * sp.exp(crisis)), [s, t], {a: 0.1})
    regimes = (0.9, stats.norm(0, 2**0.5), 0), (0.1, stats.norm(4, 4), 1)
    for y in -3.0, 2.0, 60.0:
        # In either regime, the first line is half the total, plus a constant and noise.
        p = sum(share * total.sf(y) for share, total, _ in regimes)
        first = sum(
            share * ((total.mean() / 2 + lead) * total.sf(y) + total.var() / 2 * total.pdf(y))
            for share, total, lead in regimes
        )
        tail = law.total().tail(threshold=y)
        assert [tail.probability, tail.contributions()[0]] == close([p, first / p])


@pytest.mark.parametrize("location", [1e2, 1e4])
def test_a_mixture_far_from_zero_keeps_its_shape(location):
    cgf = sp.log((sp.exp(a * t + t**2 / 2) + 2 * sp.exp((a + 1) * t + t**2)) / 3)
    tail = tf.from_cgf(cgf, t, {a: location})[0].tail(threshold=location - 2)
    regimes = stats.norm(0, 1), stats.norm(1, 2**0.5)

    def moment(power, centre=0.0):
        sums = [each.expect(lambda x: (x - centre) ** power, lb=-2) for each in regimes]
        return np.dot([1, 2], sums) / np.dot([1, 2], [each.sf(-2) for each in regimes])

    variance, fourth = (moment(power, moment(1)) for power in (2, 4))
    assert [tail.variance(), tail.kurtosis()] == close([variance, fourth / variance**2])


def test_cumulants_that_cancel_inside_a_cgf_are_refused():
    # A standard normal law, but for a pair of large terms that sympy does not see to be equal.
    law = tf.from_cgf(t**2 / 2 + a * t**4 * (sp.cos(t) ** 2 + sp.sin(t) ** 2 - 1), t, {a: 1e9})
    with pytest.raises(tf.AccuracyError):
        law[0].tail(threshold=-math.inf).expect(law[0] ** 6)


def test_a_normal_loss_that_may_not_happen():
    loss = tf.from_cgf(sp.log(0.2 + 0.8 * sp.exp(3 * t + t**2 / 2)), t).total()
    y = np.array([-1.0, 0.0, 2.0, 20.0])
    assert loss.sf(y) == close(0.8 * stats.norm.sf(y - 3) + 0.2 * (y < 0))
    assert loss.value_at_risk(0.1) == 0


def test_the_logarithm_of_a_cosh():
    loss, y = tf.from_cgf(sp.log(sp.cosh(2 * t)) + t**2 / 2, t).total(), np.array([0.5, 3, 30])
    assert loss.sf(y) == close((stats.norm.sf(y - 2) + stats.norm.sf(y + 2)) / 2)


def test_one_line_can_be_sampled():
    samples = gamma_law(3.0).sample(20_000, rng=0)
    assert samples.shape == (20_000, 1)
    assert within_sampling_error(samples > stats.gamma(3, scale=0.5).ppf([0.1, 0.9]), [0.9, 0.1])


def test_the_formula_equals_the_kernels():
    law = gamma_law(3.0)
    found = tf.formula(law, 3).evaluate({"a": 3.0, "b": 2.0, "t": 0.0})["m_3"]
    assert found == close(stats.gamma(3, scale=0.5).moment(3))
    assert r"\log" in law.latex()


def test_a_users_text_never_reaches_source_or_latex(tmp_path):
    name = "__import__('os').abort()\n\\input{x}%"
    odd, rate = sp.Symbol(name), sp.Symbol("import", positive=True)
    law = tf.from_cgf(
        -1.2345 * sp.log(1 - odd / rate) + odd**2 / 7, [odd], {rate: 2}, [odd < rate], [name]
    )
    assert law[name].mean() == close(1.2345 / 2)
    for path in store.cache_folder().glob("custom_*.py"):
        assert "abort" not in path.read_text()
        assert "1.2345" not in path.read_text()
    assert r"\input" not in tf.formula(law, 2).latex()
    tf.save(law, tmp_path / "odd.toml")
    assert tf.load(tmp_path / "odd.toml") == law


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tf.from_cgf(sp.exp(t**2), t), r"K\(0\) = 0"),
        (lambda: tf.from_cgf(sp.erf(t) ** 2, t), "erf"),
        (lambda: tf.from_cgf(-sp.sqrt(-t), t), "not removable"),
        (lambda: tf.from_cgf(t**2 - t**4, t)[0].sf(1), "not real and convex"),
        (lambda: tf.from_cgf(GAMMA_CGF, t, {a: 1}), "no value for b"),
        (lambda: tf.from_cgf("t**2", t), "sympy expression"),
        (lambda: tf.from_cgf(-(t**2), t), "variance"),
        (lambda: tf.from_cgf(t**2 * sp.I, t), "real number"),
        (lambda: tf.from_cgf(t**2, t, {}, [t > 1]), "around 0"),
        (lambda: tf.from_cgf(t**2, t, {}, ["t < 1"]), "inequalities"),
        (lambda: tf.from_cgf(GAMMA_CGF, t, {a: 1, b: 2}, t < 3)[0].sf(1), r"admits.*\(2\)"),
        (lambda: tf.from_cgf(sp.exp(t) + sp.exp(sp.pi * t) - 2, t)[0].sf(1), "one lattice"),
        (lambda: tf.from_cgf(sp.exp(t) + 1 / (1 - t) - 2, t)[0].sf(1), "many atoms"),
    ],
)
def test_what_cannot_be_right_is_refused(make, message):
    with pytest.raises(tf.InputError, match=message):
        make()


def test_a_long_cgf_is_run_from_tables():
    v = sp.Matrix(sp.symbols("v1:10"))
    dispersion, gamma = 0.5 * np.eye(9) + 0.2, np.linspace(-0.2, 0.3, 9)
    rest = 2 - 2 * v.dot(gamma) - sp.expand(v.dot(sp.Matrix(dispersion) * v))
    laws = (
        tf.from_cgf(sp.sqrt(2) - sp.sqrt(rest), list(v)),
        tf.GeneralizedHyperbolic.nig(1, 2, 0, dispersion, gamma),
    )
    found, expected = (law.total().tail(level=0.999) for law in laws)
    assert found.threshold == close(expected.threshold)
    assert found.contributions(order=3) == close(expected.contributions(order=3), 1e-8)
