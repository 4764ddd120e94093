# seal: 798ff02741ec1ce1
# Generated from parameters_base.py.jinja by `tailforge generate`. Do not edit.
"""Derivatives in the parameters of the Wishart cgf, and of a normal mixture's tail given W."""

from __future__ import annotations

from typing import Any

import numpy as np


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
