# seal: e66bf7830e7dc028
# Generated from parameters_base.py.jinja by `tailforge generate`. Do not edit.
"""Derivatives in the parameters: of the Wishart cgf, a tail given W, counts and claim sizes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import polygamma


def by_beta(*, v: Any) -> Any:
    return -1/2*np.log1p(-v)


def by_noncentrality(*, v: Any) -> Any:
    return -1/2*v/(v - 1)


def by_scale(*, beta: Any, v: Any) -> Any:
    return -1/2*beta*v/(v - 1)


def by_scale_across(*, v: Any, w: Any) -> Any:
    return (1/2)*v*w/((v - 1)*(w - 1))


def score(*, gamma: Any, mu: Any, variance: Any, w: Any, y: Any) -> Any:
    return (gamma*w + mu - y)/(np.sqrt(variance)*np.sqrt(w))


def mixing_scores(*, w: Any) -> Any:
    return (
        np.log(w),
        -(1/2)/w,
        -1/2*w,
    )


def tail_terms(*, bell: Any, score: Any, tail: Any, variance: Any, w: Any) -> Any:
    return (
        tail,
        bell/(np.sqrt(variance)*np.sqrt(w)),
        bell*np.sqrt(w)/np.sqrt(variance),
        -1/2*bell*score/variance,
    )


def premium_terms(*, bell: Any, score: Any, tail: Any, variance: Any, w: Any) -> Any:
    return (
        np.sqrt(variance)*np.sqrt(w)*(bell + score*tail),
        tail,
        tail*w,
        (1/2)*bell*np.sqrt(w)/np.sqrt(variance),
    )


def poisson_by_mu(*, mu: Any) -> Any:
    return (
        mu**(-1.0),
        1,
    )


def binom_by_p(*, p: Any) -> Any:
    return (
        p**(-1.0),
        1,
    )


def nbinom_by_n(*, n: Any, p: Any, u: Any) -> Any:
    return (
        n**(-1.0),
        (u*(1 - 1/p) + 1)*(-np.log(p) + np.log(p*u + p - u))/(u*(1 - 1/p)),
    )


def nbinom_by_p(*, p: Any) -> Any:
    return (
        1/(p*(p - 1)),
        1,
    )


def lognorm_by_a(*, a: Any, x: Any) -> Any:
    return -1/a + np.log(x)**2/a**3


def genpareto_by_a(*, a: Any, x: Any) -> Any:
    return -x/(a*x + 1) - x/(a*(a*x + 1)) + np.log1p(a*x)/a**2


def lomax_by_a(*, a: Any, x: Any) -> Any:
    return -np.log1p(x) + a**(-1.0)


def weibull_min_by_a(*, a: Any, x: Any) -> Any:
    return -x**a*np.log(x) + np.log(x) + a**(-1.0)


def burr12_by_a(*, a: Any, b: Any, x: Any) -> Any:
    return -b*x**a*np.log(x)/(x**a + 1) - x**a*np.log(x)/(x**a + 1) + np.log(x) + a**(-1.0)


def burr12_by_b(*, a: Any, b: Any, x: Any) -> Any:
    return -np.log1p(x**a) + b**(-1.0)


def gamma_by_a(*, a: Any, x: Any) -> Any:
    return np.log(x) - polygamma(0, a)


def invgauss_by_a(*, a: Any, x: Any) -> Any:
    return -1/2*(2*a - 2*x)/(a**2*x) + (-a + x)**2/(a**3*x)
