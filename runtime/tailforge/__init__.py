"""Tail risk numbers that are exact, not simulated.

Everything is a loss: large is bad, and a level is a number like 0.99. The names in `__all__` are
the public interface; modules and attributes that begin with an underscore are not.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import _laws
from ._analysis.decisions.allocation import allocate, allocate_mean_variance
from ._analysis.decisions.sensitivities import (
    Sensitivities,
    risk_measure_gradient,
    risk_measure_hessian,
    sensitivities,
    tail_probability_gradient,
    tail_probability_hessian,
)
from ._analysis.examples import example
from ._base import moved
from ._base.errors import (
    AccuracyError,
    AccuracyWarning,
    ConvergenceWarning,
    DivergenceError,
    InputError,
    KernelError,
    NonUniqueWarning,
    TailforgeError,
)
from ._base.frozen import _rebuild as _rebuild
from ._base.version import VERSION
from ._core.conditional import Conditional
from ._core.law import Law
from ._core.loss import Loss
from ._core.polynomial import Polynomial
from ._core.tail import Tail
from ._io.formulas import formula
from ._laws.mixture.generators import (
    ExponentialPower,
    Generator,
    Laplace,
    Logistic,
    Normal,
    StudentT,
)
from ._laws.mixture.gh import GeneralizedHyperbolic
from ._laws.mixture.law import Mixture
from ._laws.mixture.mixing import GIG, WeightedPoints
from ._laws.scenarios.law import Scenarios, discretize
from ._laws.wishart.law import Wishart
from ._laws.wishart.process import WishartAtDate, WishartProcess
from ._tables.table import Table

if TYPE_CHECKING:
    from . import plots
    from ._analysis.decisions.cone import Cone
    from ._analysis.decisions.parameters import ParameterSensitivities, parameter_sensitivities
    from ._analysis.decisions.parity import risk_parity
    from ._analysis.decisions.portfolio import Portfolio, efficient_frontier, optimize_portfolio
    from ._analysis.decisions.vector_tce import CapitalSet, vector_tce, vector_wce
    from ._analysis.fitting.fit import fit
    from ._analysis.fitting.result import Fit
    from ._analysis.many.backtest import Backtest, backtest
    from ._analysis.many.sweep import Sweep, sweep
    from ._analysis.market.assessment import assess
    from ._analysis.market.bootstrap import Interval
    from ._analysis.market.forecast import Forecast
    from ._core.amounts.mix import Mix, mix, splice
    from ._core.amounts.univariate import Univariate
    from ._core.layers.layer import Layer
    from ._core.risk.measures import (
        Distortion,
        DualPower,
        EntropicVaR,
        Expectile,
        ProportionalHazard,
        RangeVaR,
        RiskMeasure,
        Wang,
    )
    from ._core.sums.horizon import RandomHorizon
    from ._core.sums.independent import Independent, independent
    from ._core.sums.repeated import Repeated
    from ._core.treaties.largest import Largest
    from ._core.treaties.law import Reinsured
    from ._core.treaties.terms import ExcessOfLoss, QuotaShare, StopLoss
    from ._io.models import load, save
    from ._laws.compound.events import EventLoss
    from ._laws.compound.law import Compound
    from ._laws.compound.mbbefd import MBBEFD
    from ._laws.copula.copulas import ClaytonCopula, GaussianCopula, GumbelCopula, StudentCopula
    from ._laws.copula.law import Coupled, coupled
    from ._laws.credit.defaults import Defaults
    from ._laws.credit.sectors import CreditRiskPlus
    from ._laws.custom.law import CustomLaw, from_cgf
    from ._tables.reader import read_table

__version__ = VERSION
moved.install()

# These need sympy, the grid, scipy's optimisers or matplotlib, so they are imported on first use.
_LAZY = {
    "_analysis.decisions.cone": ("Cone",),
    "_analysis.decisions.parameters": ("ParameterSensitivities", "parameter_sensitivities"),
    "_analysis.decisions.parity": ("risk_parity",),
    "_analysis.decisions.portfolio": ("Portfolio", "efficient_frontier", "optimize_portfolio"),
    "_analysis.decisions.vector_tce": ("CapitalSet", "vector_tce", "vector_wce"),
    "_analysis.fitting.fit": ("Fit", "fit"),
    "_analysis.many.backtest": ("Backtest", "backtest"),
    "_analysis.many.sweep": ("Sweep", "sweep"),
    "_analysis.market.assessment": ("assess",),
    "_analysis.market.bootstrap": ("Interval",),
    "_analysis.market.forecast": ("Forecast",),
    "_core.layers.layer": ("Layer",),
    "_core.risk.measures": (
        "Distortion",
        "DualPower",
        "EntropicVaR",
        "Expectile",
        "ProportionalHazard",
        "RangeVaR",
        "RiskMeasure",
        "Wang",
    ),
    "_io.models": ("load", "save"),
    "_tables.reader": ("read_table",),
}

__all__ = [
    "GIG",
    "MBBEFD",
    "AccuracyError",
    "AccuracyWarning",
    "Backtest",
    "CapitalSet",
    "ClaytonCopula",
    "Compound",
    "Conditional",
    "Cone",
    "ConvergenceWarning",
    "Coupled",
    "CreditRiskPlus",
    "CustomLaw",
    "Defaults",
    "Distortion",
    "DivergenceError",
    "DualPower",
    "EntropicVaR",
    "EventLoss",
    "ExcessOfLoss",
    "Expectile",
    "ExponentialPower",
    "Fit",
    "Forecast",
    "GaussianCopula",
    "GeneralizedHyperbolic",
    "Generator",
    "GumbelCopula",
    "Independent",
    "InputError",
    "Interval",
    "KernelError",
    "Laplace",
    "Largest",
    "Law",
    "Layer",
    "Logistic",
    "Loss",
    "Mix",
    "Mixture",
    "NonUniqueWarning",
    "Normal",
    "ParameterSensitivities",
    "Polynomial",
    "Portfolio",
    "ProportionalHazard",
    "QuotaShare",
    "RandomHorizon",
    "RangeVaR",
    "Reinsured",
    "Repeated",
    "RiskMeasure",
    "Scenarios",
    "Sensitivities",
    "StopLoss",
    "StudentCopula",
    "StudentT",
    "Sweep",
    "Table",
    "Tail",
    "TailforgeError",
    "Univariate",
    "Wang",
    "WeightedPoints",
    "Wishart",
    "WishartAtDate",
    "WishartProcess",
    "allocate",
    "allocate_mean_variance",
    "assess",
    "backtest",
    "coupled",
    "discretize",
    "efficient_frontier",
    "example",
    "fit",
    "formula",
    "from_cgf",
    "independent",
    "load",
    "mix",
    "optimize_portfolio",
    "parameter_sensitivities",
    "plots",
    "read_table",
    "risk_measure_gradient",
    "risk_measure_hessian",
    "risk_parity",
    "save",
    "sensitivities",
    "splice",
    "sweep",
    "tail_probability_gradient",
    "tail_probability_hessian",
    "vector_tce",
    "vector_wce",
]
__all__ += [name for name in _laws.MODULES if name not in __all__]


def __getattr__(name: str) -> Any:
    return globals().setdefault(name, _imported(name))


def _imported(name: str) -> object:
    if name == "plots":
        return importlib.import_module(".plots", __name__)
    if name in _laws.MODULES:
        return _laws.resolved(name)
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'tailforge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
