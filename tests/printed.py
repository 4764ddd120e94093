"""For every printed formula: values to put in, and each result by an independent route.

The routes differentiate plain MGFs, integrate plain densities, and solve the Riccati equation.
"""

import math
from functools import cache

import mpmath as mp
import numpy as np
import sympy as sp
from scipy import integrate, linalg, stats

import tailforge as tf
from tailforge_derive.maths import gh
from tailforge_derive.maths.parameters import BY_FAMILY

RANDOM = np.random.default_rng(5)
SCALE, START, THETA, A1, A2, NOISE = (
    (m + m.T + 2 * np.eye(2)) / 4 for m in RANDOM.normal(0, 0.3, (6, 2, 2))
)
DRIFT, BETA = np.array([[-0.5, 0.2], [-0.1, -0.8]]), 2.7
VARIANCES = {0.5: 0.6, 2.0: 0.4}  # the generator is this mixture of normal laws


def quad(f, low=0, high=np.inf):
    return integrate.quad(f, low, high, epsabs=1e-14, epsrel=1e-11)[0]


def name(stem, index):
    return "_".join(map(str, [stem, *index]))


@mp.workdps(30)
def derivatives(function, powers, **stems):
    """Differentiate at 0: the logarithm for a "log" stem, or else the function, over itself."""
    origin, found = [0] * len(powers), {}
    for stem, how in stems.items():
        f = (lambda *x: mp.log(function(*x))) if how == "log" else function
        unit = 1 if how == "log" else function(*origin)
        for index in list(np.ndindex(*np.add(powers, 1)))[1:]:
            found[name(stem, index)] = float(mp.diff(f, origin, index) / unit)
    return found


def wishart_mgf(theta, scale, start):
    rest = mp.eye(len(scale)) - 2 * mp.matrix(scale) * theta
    exponent = theta * rest**-1 * mp.matrix(start)
    return mp.exp(sum(exponent[k, k] for k in range(len(scale)))) * mp.det(rest) ** (-BETA / 2)


def wishart(powers, kind):
    def mgf(*nu):
        moved = sum((x * mp.matrix(a) for x, a in zip(nu, (A1, A2))), 0.3 * mp.matrix(THETA))
        return wishart_mgf(moved, SCALE, START)

    expected = derivatives(mgf, powers, kappa="log", m="plain")
    values = {
        "beta": BETA,
        "varsigma": SCALE,
        "V": START,
        "theta": THETA,
        "z": 0.3,
        "A": A1,
        "A_1": A1,
        "A_2": A2,
    }
    cumulants = {key: x for key, x in expected.items() if "kappa" in key and kind == "recursion"}
    return tf.formula("wishart", powers, kind), values | cumulants, expected


def two_dates():
    """Condition on the first date: the later MGF is exponential and affine in its value."""
    e = mp.matrix(linalg.expm(DRIFT))

    def mgf(first, second):
        later = second * mp.matrix(A2)
        back = e.T * later * (mp.eye(2) - 2 * mp.matrix(NOISE) * later) ** -1 * e
        now = 0.3 * mp.matrix(THETA) + first * mp.matrix(A1) + back
        return wishart_mgf(later, NOISE, 0 * NOISE) * wishart_mgf(now, SCALE, START)

    values = {
        "beta": BETA,
        "varsigma": SCALE,
        "V": START,
        "theta": THETA,
        "z": 0.3,
        "A_1": A1,
        "A_2": A2,
    }
    values |= {"E": linalg.expm(DRIFT), "varsigma_1": NOISE}
    found = tf.formula("wishart", (2, 2), "cumulants", dates=(0, 1))
    return found, values, derivatives(mgf, (2, 2), kappa="log")


GH = {
    "lamda": -0.7,
    "chi": 1.3,
    "psi": 1.9,
    "mu": np.array([0.3, -0.4]),
    "gamma": np.array([0.2, 0.5]),
}
GH |= {"Sigma": SCALE, "v": np.array([0.2, -0.3]), "a": A1[0], "a_1": A1[0], "a_2": A2[1]}


def hyperbolic(powers, kind):
    """Given W the law is normal, so average its MGF over a rule for W."""
    w = np.exp(np.arange(-6, 6, 0.1))
    chances = w ** GH["lamda"] * np.exp(-(GH["chi"] / w + GH["psi"] * w) / 2)
    chances /= chances.sum()

    def mgf(*nu, located=1, power=0):
        v = GH["v"] + sum(x * a for x, a in zip(nu, (GH["a_1"], GH["a_2"])))
        q = v @ GH["gamma"] + v @ SCALE @ v / 2
        return mp.fsum(
            p * x**power * mp.exp(located * v @ GH["mu"] + q * x) for p, x in zip(chances, w)
        )

    expected = derivatives(mgf, powers, kappa="log", m="plain")
    expected |= derivatives(lambda *nu: mgf(*nu, located=0), powers, g="plain")
    expected |= {f"rho_{k}": float(mgf(0, power=k) / mgf(0)) for k in range(1, 5)}
    if kind == "mgf":
        found = gh.mgf()
        return found, GH, {str(found.equations[-1].name): float(mgf(0))}
    return tf.formula("gh", powers, kind), GH, expected


def inverted(found, values):
    """A gamma loss of shape 3, tilted; Z is the loss itself."""
    values = values | {"y": 2.5, "j": 2, "p": 2, "x": 0.4, "alpha_1": 0.4}
    power = (lambda y: y**2) if "Phi_q" in values else (lambda y: (y - 2.5) ** 2)
    expected = quad(lambda y: y**2 * power(y) * y**2 * math.exp(-y) / 2, 2.5)
    return found, values, {str(found.equations[-1].name): expected}


def generator(i, z, variances=VARIANCES):
    """The density, cumulated i times by ``∫ z · dz``."""
    return sum(
        p * v**i * math.exp(-z * z / 2 / v) / math.sqrt(2 * math.pi * v)
        for v, p in variances.items()
    )


def excess(kind, order):
    kappa, variances = 0.7, VARIANCES if kind == "generators" else {1: 1}
    expected = {
        name("J", (i, k)): quad(
            lambda z, i=i, k=k: (z - kappa) ** k * generator(i, z, variances), kappa
        )
        for i, k in np.ndindex(3, 5)
    }
    expected |= {f"J_{k}": expected[f"J_0_{k}"] for k in range(5)}
    expected |= {f"G_{i}": generator(i, kappa) for i in range(4)}
    values = {
        "kappa": kappa,
        "G": generator,
        "density": stats.norm.pdf(kappa),
        "J_0": stats.norm.sf(kappa),
    }
    return tf.formula("nmvm", order, kind), values, expected


def joint(powers):
    d, b, kappa = np.array([0.4, -0.6]), np.array([0.8, 1.3]), 0.7

    def beyond(*nu, located=1):
        """Given the variance v, a normal MGF over a half line."""
        nu = np.array([*nu, 0][:2])
        s, total = nu @ b, 0
        for v, p in VARIANCES.items():
            exponent = located * nu @ d - s * kappa + v * (s * s + nu @ SCALE @ nu) / 2
            total += p * mp.exp(exponent) * mp.ncdf((s * v - kappa) / mp.sqrt(v))
        return total

    expected = derivatives(beyond, powers, m="plain")
    expected |= derivatives(lambda *nu: beyond(*nu, located=0), powers, g="plain")
    values = {
        "kappa": kappa,
        "G": generator,
        "d": d[0],
        "b": b[0],
        "R": SCALE[0, 0],
        "d_1": d[0],
        "d_2": d[1],
    }
    values |= {
        "b_1": b[0],
        "b_2": b[1],
        "R_1_1": SCALE[0, 0],
        "R_1_2": SCALE[0, 1],
        "R_2_2": SCALE[1, 1],
    }
    expected = {key: x * float(beyond(0)) for key, x in expected.items()}
    return tf.formula("nmvm", powers), values, expected


def tail_moments(kind):
    mu, gamma, sigma, y, mixing = 0.3, 0.4, 1.3, 1.7, {0.6: 0.3, 1.8: 0.7}
    variances, known = VARIANCES if kind == "elliptical" else {1: 1}, {}

    def density(i, x, power):
        return sum(
            p
            * w**power
            * generator(i, (x - mu - gamma * w) / sigma / w**0.5, variances)
            / sigma
            / w**0.5
            for w, p in mixing.items()
        )

    for i, k, n in np.ndindex(3, 5, 6):
        known[name("T", (i, k, n))] = quad(lambda x, i=i, k=k, n=n: x**k * density(i, x, n), y)
        known[name("D", (i, n))] = density(i, y, n)
        known[name("T", (k, n))], known[f"D_{n}"] = known[name("T", (0, k, n))], density(0, y, n)
    return (
        tf.formula("nmvm", 4, kind),
        known | {"mu": mu, "gamma": gamma, "sigma": sigma, "y": y},
        known,
    )


def over_mixing():
    found = tf.formula("nmvm", 2, "integral")
    values = {"m_2": lambda w: w**2, "p": lambda w: math.exp(-w)}
    return found, values, {str(found.equations[-1].name): 2.0}


def wishart_transform():
    from tailforge_derive.papers import wishart_transform

    omega = BETA * NOISE @ NOISE + START

    def flow(t, theta, omega=omega):
        def slope(_, state):
            a = state[:4].reshape(2, 2)
            return np.append(
                a @ DRIFT + DRIFT.T @ a + 2 * a @ NOISE @ NOISE @ a, np.trace(omega @ a)
            )

        start = np.append(theta, 0j)
        end = integrate.solve_ivp(slope, (0, t), start, "DOP853", rtol=1e-13, atol=1e-35).y[:, -1]
        return end[:4].reshape(2, 2), end[4]

    def phi(t, theta):
        a, b = flow(t, theta)
        return np.exp(np.trace(a @ START) + b)

    def psi(later):
        a, b = flow(0.5, later)
        return phi(0.7, THETA + a) * np.exp(b)

    h = 1e-12  # a complex step
    (a, b), (a_nu, b_nu) = flow(0.9, THETA), flow(0.9, THETA + 1j * h * A1)
    results = [phi(0.9, THETA), a, b, flow(0.9, THETA, BETA * NOISE @ NOISE)[1]]
    results += [phi(0.9, THETA + 1j * h * A1).imag / h, a_nu.imag / h, b_nu.imag / h]
    results += [psi(A1), psi(1j * h * A1).imag / h]
    values = {
        "m": DRIFT,
        "sigma": NOISE,
        "omega": omega,
        "x_0": START,
        "theta_0": THETA,
        "theta_1": A1,
    }
    found = wishart_transform()
    expected = {
        str(each.name): np.real(x) for each, x in zip(found.equations, results, strict=True)
    }
    return found, values | {"beta": BETA, "t": 0.9, "t_0": 0.7, "t_1": 1.2}, expected


def li_yin():
    """Two lines; given the mixing variable and the generator's variance, they are normal."""
    mu, gamma, x = GH["mu"], GH["gamma"], 1.4
    sigma, variance = SCALE.sum() ** 0.5, sum(v * p for v, p in VARIANCES.items())

    def tail(i, z):
        return sum(p * v**i * math.erfc(z / math.sqrt(2 * v)) / 2 for v, p in VARIANCES.items())

    def pi(w):
        return w**2 * math.exp(-2 * w) * 4

    def mean(function):
        def given(w, s):
            z = (s - mu.sum() - gamma.sum() * w) / sigma / w**0.5
            line = mu[0] + gamma[0] * w + w**0.5 * SCALE[0].sum() / sigma * z
            return function(s, line) * generator(0, z) / sigma / w**0.5 * pi(w)

        return quad(lambda w: quad(lambda s: given(w, s), x), 0, 40)

    p, total, square, line = map(
        mean, [lambda s, _: 1, lambda s, _: s, lambda s, _: s * s, lambda _, a: a]
    )
    values = {
        "p": 1 - p,
        "x_p": x,
        "mu": mu.sum(),
        "gamma": gamma.sum(),
        "sigma": sigma,
        "sigma_Z": variance**0.5,
    }
    values |= {"mu_i": mu[0], "gamma_i": gamma[0], "covariance": SCALE[0].sum(), "pi": pi}
    values |= {"F_Z": lambda z: tail(0, z), "F_star": lambda z: tail(1, z) / variance}
    values |= {"f_star": lambda z: generator(1, z) / variance}
    expected = {"TCE": total / p, "E[X_i | S > s_p]": line / p, "TV": square / p - (total / p) ** 2}
    return tf.formula("li-yin"), values, expected


@mp.workdps(30)
def gankhuu():
    """A normal portfolio, whose VaR, ES and a made-up measure are plain in the weights."""
    w, mu, alpha = (0.7, 0.5), GH["mu"], 0.9
    z = mp.sqrt(2) * mp.erfinv(2 * mp.mpf(alpha) - 1)

    def moments(*w):
        return np.array(w) @ mu, mp.sqrt(np.array(w) @ SCALE @ np.array(w))

    def measure(k, cubic=0):
        return lambda *w: moments(*w)[0] + k * moments(*w)[1] + cubic * w[0] ** 2 * w[1]

    (mean, sd), rho = moments(*w), measure(0.4, 0.3)
    t = mean + z * sd - rho(*w)

    def standard(*w):
        return (t + rho(*w) - moments(*w)[0]) / moments(*w)[1]

    def stop_loss(*w):
        return moments(*w)[1] * (mp.npdf(k := standard(*w)) - k * mp.ncdf(-k))

    slopes, es = SCALE @ w / sd, measure(mp.npdf(z) / (1 - alpha))
    values = {"f": mp.npdf(z) / sd, "F": 1 - alpha, "alpha": alpha, "at": mu[0] + slopes[0] * z}
    values |= {"beyond": mu[0] + slopes[0] * mp.npdf(z) / (1 - alpha)}
    values |= {"covariance": SCALE[0, 1] - slopes[0] * slopes[1]}
    values |= {"dG_i": mp.diff(stop_loss, w, (1, 0)), "ddG": mp.diff(stop_loss, w, (1, 1))}
    for key, index in ("dF_i", (1, 0)), ("dF_j", (0, 1)):
        values[key] = mp.diff(lambda *w: mp.ncdf(-standard(*w)), w, index)
    wanted = [(rho, 0), (rho, 0), (rho, 1), (measure(z), 0), (es, 0), (es, 1)]
    found = tf.formula("gankhuu")
    expected = {
        str(each.name): float(mp.diff(f, w, (1, k)))
        for each, (f, k) in zip(found.equations, wanted, strict=True)
    }
    return found, {key: float(x) for key, x in values.items()}, expected


def tail_integral():
    from tailforge_derive.papers import tail_moment

    return inverted(tail_moment(), {"Phi_q": lambda z: 12 * (1 - z) ** -5})


def bentahar():
    """Six unequally likely outcomes in two markets, and for the theorem a normal loss."""
    rows = np.array([[4.0, 1], [1, 5], [3, 3], [5, 4], [0, 0], [2, -1]])
    chances, alpha = np.array([0.1, 0.3, 0.15, 0.08, 0.25, 0.12]), 0.3
    law, cone = tf.Scenarios(rows, chances), tf.Cone.orthant(2)
    sets = [np.array(x, bool) for x in np.ndindex(*[2] * 6) if chances @ x >= alpha - 1e-12]
    worse = (rows[:, None] >= rows).all(axis=2)
    tce, wce = (measure(law, 1 - alpha, cone) for measure in (tf.vector_tce, tf.vector_wce))
    values = {"B": sets, "G": sets, "Q": [x for x in sets if (x >= worse @ x).all()]}
    values |= {"P": lambda x: chances @ x, "I": lambda x: chances * x @ rows @ tce.normals[0]}
    values |= {"alpha": alpha, "q": stats.norm.isf(alpha), "F_xi": stats.norm.sf}
    results = wce.bounds[0], wce.bounds[0], tce.bounds[0], stats.norm.pdf(values["q"]) / alpha
    found = tf.formula("bentahar")
    return found, values, {str(each.name): x for each, x in zip(found.equations, results)}


def by_parameter(family, parameter):
    """Difference the cgf of one of our laws, an entry at a time."""
    if family == "gh":
        given = GH["lamda"], GH["chi"], GH["psi"], GH["mu"], SCALE, GH["gamma"]
        law, v, values = tf.GeneralizedHyperbolic(*given), GH["v"], GH
    else:
        law, v = tf.Wishart(BETA, SCALE, START), np.array([0.3, -0.2])
        values = {"beta": BETA, "varsigma": SCALE, "V": START, "theta": np.diag(v) / 0.4, "z": 0.4}
    value, expected = np.array(getattr(law, parameter)), []
    for step in 1e-3 * np.eye(value.size).reshape(-1, *value.shape):
        moved = (
            law.replace(**{parameter: value + k * (step + step.T) / 2}) for k in (-2, -1, 1, 2)
        )
        expected.append(np.dot([1, -8, 8, -1], [each.cgf(v) for each in moved]) / 12e-3)
    found = tf.formula(family, wrt=parameter)
    return (
        found,
        values,
        {str(found.equations[0].name): np.reshape(expected, (len(np.atleast_1d(value)), -1))},
    )


def compound(kind, parameter=None):
    """Gamma claims of shape 2, whose counts' generating functions are summed term by term."""

    def mgf(nu=0, n=5, q=0.3, lam=None):
        chances = [mp.binomial(n, k) * q**k * (1 - q) ** (n - k) for k in range(90)]
        chances = [mp.exp(-lam) * lam**k / mp.factorial(k) for k in range(90)] if lam else chances
        return mp.fsum(p * (0.9 - nu) ** (-2 * k) for k, p in enumerate(chances))

    values = {"n": 5, "q": 0.3, "lamda": 1.7, "z": 0.1, "A": lambda z: (1 - z) ** -2}
    values |= {f"a_{k}": math.factorial(k + 1) * 0.9 ** (-2 - k) for k in range(1, 4)}
    if parameter:
        found, start = tf.formula("compound", wrt=parameter), values.get(parameter, 1.7)
        slope = mp.diff(lambda x: mp.log(mgf(**{parameter: x})), start)
        return found, values, {str(found.equations[0].name): float(slope)}
    expected = derivatives(mgf, (3,), kappa="log", m="plain")
    values |= {key: x for key, x in expected.items() if "kappa" in key and kind == "recursion"}
    expected |= {"K_Poisson": float(mp.log(mgf(lam=1.7))), "K_binomial": float(mp.log(mgf()))}
    for family in "lognorm", "genpareto", "lomax", "weibull_min", "burr12", "gamma", "invgauss":
        law = getattr(stats, family)
        expected[f"f_{family}"] = law.pdf(1.3, *(0.7, 2.2)[: law.numargs])
    return tf.formula("compound", 3, kind), values | {"x": 1.3, "a": 0.7, "b": 2.2}, expected


TILTED = {"M": lambda z: (1 - z) ** -3, "m_2": lambda z: 12 * (1 - z) ** -2}
MAKERS = {
    **{
        f"{family} {kind} {powers}": (make, powers, kind)
        for family, make in (("wishart", wishart), ("gh", hyperbolic))
        for kind in ("derivative", "cumulants", "recursion")
        for powers in ((4,), (2, 2))
    },
    "gh mgf": (hyperbolic, (1,), "mgf"),
    "wishart at two dates": (two_dates,),
    "wishart integral": (lambda: inverted(tf.formula("wishart", 2, "integral"), TILTED),),
    "gh integral": (lambda: inverted(tf.formula("gh", 2, "integral"), TILTED),),
    "nmvm derivative (4,)": (joint, (4,)),
    "nmvm derivative (2, 2)": (joint, (2, 2)),
    "nmvm recursion": (tail_moments, "recursion"),
    "nmvm elliptical": (tail_moments, "elliptical"),
    "nmvm excess": (excess, "excess", 4),
    "nmvm generators": (excess, "generators", 4),
    "nmvm integral": (over_mixing,),
    "the Wishart transform": (wishart_transform,),
    "the tail-moment integral": (tail_integral,),
    "Li and Yin": (li_yin,),
    "Gankhuu": (gankhuu,),
    "Bentahar": (bentahar,),
    "compound integral": (lambda: inverted(tf.formula("compound", 2, "integral"), TILTED),),
    **{
        f"compound {kind}": (compound, kind)
        for kind in ("derivative", "cumulants", "recursion", "cgf", "sizes")
    },
    **{f"compound by {x}": (compound, None, x) for x in BY_FAMILY["compound"][1]},
    **{
        f"{family} by {x}": (by_parameter, family, x)
        for family in ("gh", "wishart")
        for x in BY_FAMILY[family][1]
    },
}


@cache
def case(title):
    make, *arguments = MAKERS[title]
    return make(*arguments)


def misprints(expr):
    """Yield an expression with one error: a term's sign, a factor, a power or a transpose."""
    for k, part in enumerate(expr.args):
        if isinstance(part, sp.Tuple) or not isinstance(part, sp.Expr):
            continue
        changed = [] if isinstance(expr, sp.MatrixSymbol) else list(misprints(part))
        if expr.is_Add:
            changed += [-part, 2 * part]
        elif expr.is_Pow and k:
            changed.append(part + 1)
        for each in changed:
            yield expr.func(*expr.args[:k], each, *expr.args[k + 1 :])
    if isinstance(expr, sp.Transpose):
        yield expr.arg
