"""The shipped laws from a cgf, each against an independent value."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import tailforge as tf
from cases import close
from examples import custom_laws


def quad(function, low, high, **options):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-12, limit=300, **options)[0]


def test_common_shock_gamma():
    """With equal rates the total is 2 G_0 + (G_1 + G_2), a one-dimensional convolution."""
    law = custom_laws.common_shock_gamma([1.5, 2.0, 0.7], [1.0, 1.0])
    tail, common = law.total().tail(threshold=25.0), stats.gamma(1.5)

    def beyond(weight, shape):
        return sum(
            quad(lambda g: weight(g) * common.pdf(g) * stats.gamma(shape).sf(25 - 2 * g), *ends)
            for ends in ((0, 12.5), (12.5, 90))
        )

    p = beyond(np.ones_like, 2.7)
    shared, own = beyond(lambda g: g, 2.7) / p, beyond(np.ones_like, 3.7) / p
    assert tail.probability == close(p)
    assert tail.contributions() == close([shared + 2.0 * own, shared + 0.7 * own])
    assert law[0].value_at_risk(0.999) == close(stats.gamma(3.5).ppf(0.999))


@pytest.mark.parametrize(
    ("frequencies", "shape"),
    [([0.3, 1.2, 0.5], 2.0), ([1e-4, 2e-4, 1e-4], 0.5), ([5, 20, 10], 200.0)],
    ids=["usual", "rare", "nearly a lattice"],
)
def test_compound_poisson(frequencies, shape):
    """Given the number of claims, the total is a gamma variable."""
    law, counts = custom_laws.compound_poisson(frequencies, shape, 1.5), np.arange(200)
    pairs = np.zeros(200)
    pairs[::2] = stats.poisson(frequencies[0]).pmf(np.arange(100))
    masses = np.convolve(pairs, stats.poisson(sum(frequencies[1:])).pmf(counts))[:200]
    sizes = counts[1:] * shape

    def beyond(y, power=0):
        return (
            masses[1:]
            * 1.5**power
            * special.poch(sizes, power)
            @ stats.gamma(sizes + power, scale=1.5).sf(y)
        )

    total = law.total()
    assert total.cdf([-1e-9, 0.0]) == close([0, masses[0]])
    for y in 0.0, 0.01, total.mean() + 0.3, total.isf(1e-9):
        tail = total.tail(threshold=y)
        assert [tail.probability, tail.mean(), tail.expect(total**2)] == close(
            [beyond(y), *(beyond(y, k) / beyond(y) for k in (1, 2))]
        )
        assert tail.contributions().sum() == close(tail.mean())


def test_a_level_inside_the_atom_at_zero():
    law = custom_laws.compound_poisson([0.01, 0.02, 0.01], 2.0, 1.5)
    tail = law.total().tail(level=0.9)
    assert tail.threshold == 0
    assert tail.contributions() == close(np.array([0.03, 0.02]) * 3 / 0.1)
    assert tail.variance() == close((0.01 * 20 + 0.03 * 6) * 2.25 / 0.1 + 0.15**2 / 0.1 - 1.5**2)
    assert tf.sensitivities(law, [1, 1], 0.9).unique
    spread = law.total([1, -1])  # now the atom is in the middle
    assert spread.sf(0.0) + spread.tail(threshold=0.0, side="lower").probability == close(
        -np.expm1(-0.04)
    )
    assert spread.value_at_risk([0.001, 0.5]) == close(
        [optimize.brentq(lambda y: spread.cdf(y) - 0.001, -50, -1e-9, xtol=1e-13), 0]
    )


def test_credit_risk_plus():
    """Each sector by Panjer's recursion, and the total by convolution."""
    law, count, sectors = custom_laws.credit_risk_plus(*custom_laws.SECTORS), 1500, []
    defaults, sizes, variances = custom_laws.SECTORS
    for row, v in zip(defaults, variances):
        masses = [(1 + v * sum(row)) ** (-1 / v)]
        for k in range(1, count):
            terms = [n * (v * (k - s) + s) * masses[k - s] for n, s in zip(row, sizes) if s <= k]
            masses.append(sum(terms) / k / (1 + v * sum(row)))
        sectors.append(np.array(masses))
    values = np.arange(count)

    def joint(k=None):
        a, b, c = (each * values if j == k else each for j, each in enumerate(sectors))
        return np.convolve(np.convolve(a, b), c)[:count]

    total, masses = law.total(), joint()
    above = masses[::-1].cumsum()[::-1] - masses
    assert total.sf(values[:300:7] + 0.5) == close(above[:300:7], 1e-10)
    assert total.cdf([-1, 0, 3]) == close([0, masses[0], masses[:4].sum()], 1e-10)
    for level in 0.001, 0.3, 0.999:
        var, tail = int((above <= 1 - level).argmax()), total.tail(level=level)
        shares = ((values > var) + (values == var) * (1 - level - above[var]) / masses[var]) / (
            1 - level
        )
        assert tail.threshold == var
        assert tail.contributions() == close([shares @ joint(k) for k in range(3)], 1e-10)
        assert tail.variance() == close(shares * masses @ (values - tail.mean()) ** 2, 1e-10)
        assert total.given(var).expect(law) == close(
            [joint(k)[var] / masses[var] for k in range(3)]
        )
    assert law.total([0.25, 0.25, 0.25]).value_at_risk(0.999) == var / 4
    assert "span 0.1 " in law.summary([0.3, -0.7, 1])


def test_cgmy():
    """At Y = 1/2 each side is an inverse Gaussian variable."""
    c, g, m = 0.8, 5.0, 8.0
    shape = 2 * np.pi * c**2
    falls, rises = (
        stats.invgauss(c * np.sqrt(np.pi / rate) / shape, scale=shape) for rate in (g, m)
    )
    loss = custom_laws.cgmy(c, g, m, 0.5)[0]
    for y in -0.5, 0.2, 4.0:
        assert loss.sf(y) == close(
            quad(lambda x, y=y: rises.pdf(x) * falls.sf(y + x), 0, 15, points=[0.5, 1])
        )
    assert loss.variance() == close(falls.var() + rises.var())


def test_delta_gamma():
    """Integrate over one factor; given that, the tail is where a quadratic is positive."""
    loss = custom_laws.delta_gamma(custom_laws.DELTAS, custom_laws.GAMMAS).total([1.0, 0.25])
    delta, gamma = (
        np.tensordot([1.0, 0.25], each, 1) for each in (custom_laws.DELTAS, custom_laws.GAMMAS)
    )
    values, vectors = np.linalg.eigh(-gamma / 2)
    shifts = -vectors.T @ delta / (2 * values)
    assert values.min() > 0
    y = 6.0 + values @ shifts**2

    def given(z):
        rest = (y - values[0] * (z + shifts[0]) ** 2) / values[1]
        return stats.norm.pdf(z) * (stats.ncx2(1, shifts[1] ** 2).sf(rest) if rest > 0 else 1)

    kinks = [k for k in -shifts[0] + np.array([-1, 1]) * (y / values[0]) ** 0.5 if abs(k) < 14]
    assert loss.sf(6.0) == close(quad(given, -14, 14, points=kinks))
    assert loss.cdf(-values @ shifts**2 - 0.01) == 0  # a short-gamma book has a least loss
