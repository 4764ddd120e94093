"""The models of the source papers."""

from __future__ import annotations

import math
from collections.abc import Callable

from .._base import checks as _checks
from .._core.law import Law
from .._laws.mixture.gh import GeneralizedHyperbolic
from .._laws.scenarios.law import Scenarios
from .._laws.wishart.law import Wishart
from .._laws.wishart.process import WishartProcess


def _table_1() -> Law:
    cross = 0.5 * math.sqrt(0.06 * 0.04)
    m, sigma = [[-0.01, 0.0], [0.0, -0.02]], [[0.06, cross], [cross, 0.04]]
    return WishartProcess(m, sigma, beta=4, names=["x11", "x22"]).at(1.0)


def _danish() -> Law:
    return Wishart(3.24, [[7.09, 4.65], [4.65, 9.60]], names=["Building", "Contents"])


def _five_stocks() -> Law:
    return GeneralizedHyperbolic(
        lam=-1.18336,
        chi=1.272016,
        psi=0.348483,
        mu=[-0.09977, -0.04555, -0.09355, -0.03669, -0.10367],
        dispersion=[
            [3.387, 1.407, 1.103, 1.828, 1.354],
            [1.407, 3.014, 1.288, 1.209, 1.434],
            [1.103, 1.288, 1.870, 1.061, 1.155],
            [1.828, 1.209, 1.061, 2.171, 1.220],
            [1.354, 1.434, 1.155, 1.220, 2.891],
        ],
        gamma=[-0.08626, -0.0803, 0.07928, -0.0523, 0.08534],
        names=["Amazon", "Goldman Sachs", "IBM", "Google", "Apple"],
    )


def _two_markets() -> Law:
    first = [-35, -20, -25, -10, -15, -5, -8, 8, 10, 15]
    second = [-10, -5, -30, -20, 10, 0, 2, -8, -6, 10]
    return Scenarios(list(zip(first, second)), names=["market 1", "market 2"])


EXAMPLES: dict[str, tuple[Callable[[], Law], str]] = {
    "table-1": (_table_1, "Da Fonseca and Wong (2026), Table 1"),
    "danish": (_danish, "Da Fonseca and Wong (2026), Table 5: monthly Danish fire losses"),
    "five-stocks": (_five_stocks, "Li and Yin (2022), section 7"),
    "two-markets": (_two_markets, "Bentahar (2006), Example 4.1, as losses"),
}


def example(name: str = "table-1") -> Law:
    """Return a built-in law: "table-1", "danish", "five-stocks" or "two-markets".

    Parameters
    ----------
    name : str
        Which one.

    Returns
    -------
    Law
        The law.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.example("danish").names
    ('Building', 'Contents')
    """
    return EXAMPLES[_checks.choice("name", name, list(EXAMPLES))][0]()
