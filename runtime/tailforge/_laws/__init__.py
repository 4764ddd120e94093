"""The families of laws: one folder each, with its parameters, checks and transform.

A family knows no other. `FAMILIES` registers each one's public names and model files.
"""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import NamedTuple


class Family(NamedTuple):
    """Public names by their module, and the values of `type` in model files."""

    names: Mapping[str, tuple[str, ...]]
    saved: tuple[str, ...]


FAMILIES = (
    Family(
        {"wishart.law": ("Wishart",), "wishart.process": ("WishartAtDate", "WishartProcess")},
        saved=("Wishart", "WishartProcess"),
    ),
    Family(
        {
            "mixture.gh": ("GeneralizedHyperbolic",),
            "mixture.law": ("Mixture",),
            "mixture.mixing": ("GIG", "WeightedPoints"),
            "mixture.generators": (
                "ExponentialPower",
                "Generator",
                "Laplace",
                "Logistic",
                "Normal",
                "StudentT",
            ),
        },
        saved=("GeneralizedHyperbolic", "Mixture"),
    ),
    Family({"scenarios.law": ("Scenarios", "discretize")}, saved=("Scenarios",)),
    Family({"custom.law": ("CustomLaw", "from_cgf")}, saved=("cgf",)),
    Family(
        {
            "compound.law": ("Compound",),
            "compound.events": ("EventLoss",),
            "compound.mbbefd": ("MBBEFD",),
        },
        saved=("Compound", "EventLoss", "MBBEFD"),
    ),
    Family(
        {
            "copula.law": ("Coupled", "coupled"),
            "copula.copulas": ("ClaytonCopula", "GaussianCopula", "GumbelCopula", "StudentCopula"),
        },
        saved=("Coupled",),
    ),
    Family(
        {"credit.defaults": ("Defaults",), "credit.sectors": ("CreditRiskPlus",)},
        saved=("Defaults", "CreditRiskPlus"),
    ),
    Family(
        {
            "._core.treaties.largest": ("Largest",),
            "._core.treaties.law": ("Reinsured",),
            "._core.treaties.terms": ("ExcessOfLoss", "QuotaShare", "StopLoss"),
        },
        saved=("Largest",),
    ),
    Family(
        {
            "._core.sums.independent": ("Independent", "independent"),
            "._core.sums.repeated": ("Repeated",),
            "._core.sums.horizon": ("RandomHorizon",),
            "._core.amounts.univariate": ("Univariate",),
            "._core.amounts.mix": ("Mix", "mix", "splice"),
        },
        saved=("Independent", "Repeated", "RandomHorizon", "Univariate", "Mix"),
    ),
)
MODULES = {name: module for each in FAMILIES for module, own in each.names.items() for name in own}


def resolved(name: str) -> object:
    """Import a public name. That is left until it is used, since some families load sympy."""
    return getattr(importlib.import_module(f".{MODULES[name]}", __name__), name)
