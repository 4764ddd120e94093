"""Tail risk numbers that are exact, not simulated.

Everything is a loss: large is bad, and a level is a number like 0.99. The names in `__all__` are
the public interface; modules and attributes that begin with an underscore are not.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._core.conditional import Conditional
from ._core.law import Law
from ._core.loss import Loss
from ._core.polynomial import Polynomial
from ._core.tail import Tail
from ._decisions.allocation import allocate, allocate_mean_variance
from ._decisions.sensitivities import (
    Sensitivities,
    risk_measure_gradient,
    risk_measure_hessian,
    sensitivities,
    tail_probability_gradient,
    tail_probability_hessian,
)
from ._errors import (
    AccuracyError,
    ConvergenceWarning,
    DivergenceError,
    InputError,
    KernelError,
    NonUniqueWarning,
    TailforgeError,
)
from ._examples import example
from ._formulas import formula
from ._mixture.generators import ExponentialPower, Generator, Laplace, Logistic, Normal, StudentT
from ._mixture.gh import GeneralizedHyperbolic
from ._mixture.law import Mixture
from ._mixture.mixing import GIG, WeightedPoints
from ._scenarios.law import Scenarios, discretize
from ._tables.table import Table
from ._wishart.law import Wishart
from ._wishart.process import WishartAtDate, WishartProcess

if TYPE_CHECKING:
    from . import plots
    from ._compound.law import Compound
    from ._custom.law import CustomLaw, from_cgf
    from ._decisions.cone import Cone
    from ._decisions.parity import risk_parity
    from ._decisions.portfolio import Portfolio, efficient_frontier, optimize_portfolio
    from ._decisions.vector_tce import CapitalSet, vector_tce, vector_wce
    from ._files.models import load, save
    from ._fitting.fit import fit
    from ._fitting.result import Fit
    from ._many.backtest import Backtest, backtest
    from ._many.sweep import Sweep, sweep
    from ._market.assessment import assess
    from ._market.bootstrap import Interval
    from ._risk.layer import Layer
    from ._risk.measures import (
        Distortion,
        DualPower,
        EntropicVaR,
        Expectile,
        ProportionalHazard,
        RangeVaR,
        RiskMeasure,
        Wang,
    )
    from ._sums.independent import Independent, independent
    from ._sums.repeated import Repeated
    from ._tables.reader import read_table

__version__ = "0.1.0"

# These need sympy, scipy's optimisers or matplotlib, so they are imported on first use.
_LAZY = {
    "_decisions.parity": ("risk_parity",),
    "_market.bootstrap": ("Interval",),
    "_market.assessment": ("assess",),
    "_risk.measures": (
        "Distortion",
        "DualPower",
        "EntropicVaR",
        "Expectile",
        "ProportionalHazard",
        "RangeVaR",
        "RiskMeasure",
        "Wang",
    ),
    "_risk.layer": ("Layer",),
    "_sums.repeated": ("Repeated",),
    "_sums.independent": ("Independent", "independent"),
    "_compound.law": ("Compound",),
    "_custom.law": ("CustomLaw", "from_cgf"),
    "_decisions.cone": ("Cone",),
    "_decisions.portfolio": ("Portfolio", "efficient_frontier", "optimize_portfolio"),
    "_decisions.vector_tce": ("CapitalSet", "vector_tce", "vector_wce"),
    "_files.models": ("load", "save"),
    "_fitting.fit": ("Fit", "fit"),
    "_many.backtest": ("Backtest", "backtest"),
    "_many.sweep": ("Sweep", "sweep"),
    "_tables.reader": ("read_table",),
}

__all__ = [
    "GIG",
    "AccuracyError",
    "Backtest",
    "CapitalSet",
    "Compound",
    "Conditional",
    "Cone",
    "ConvergenceWarning",
    "CustomLaw",
    "Distortion",
    "DivergenceError",
    "DualPower",
    "EntropicVaR",
    "Expectile",
    "ExponentialPower",
    "Fit",
    "GeneralizedHyperbolic",
    "Generator",
    "Independent",
    "InputError",
    "Interval",
    "KernelError",
    "Laplace",
    "Law",
    "Layer",
    "Logistic",
    "Loss",
    "Mixture",
    "NonUniqueWarning",
    "Normal",
    "Polynomial",
    "Portfolio",
    "ProportionalHazard",
    "RangeVaR",
    "Repeated",
    "RiskMeasure",
    "Scenarios",
    "Sensitivities",
    "StudentT",
    "Sweep",
    "Table",
    "Tail",
    "TailforgeError",
    "Wang",
    "WeightedPoints",
    "Wishart",
    "WishartAtDate",
    "WishartProcess",
    "allocate",
    "allocate_mean_variance",
    "assess",
    "backtest",
    "discretize",
    "efficient_frontier",
    "example",
    "fit",
    "formula",
    "from_cgf",
    "independent",
    "load",
    "optimize_portfolio",
    "plots",
    "read_table",
    "risk_measure_gradient",
    "risk_measure_hessian",
    "risk_parity",
    "save",
    "sensitivities",
    "sweep",
    "tail_probability_gradient",
    "tail_probability_hessian",
    "vector_tce",
    "vector_wce",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module(".plots", __name__)
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'tailforge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
