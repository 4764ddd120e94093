"""The lines of a user's cgf, as the engine sees them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np
import sympy as sp

from ..._base.caching import cached_property
from ..._base.errors import InputError, TailforgeError
from ..._base.types import Array
from ..._engines.contour.margin import fourier_margin
from ..._model.continuous import ContinuousMargin
from ..._model.form import Form
from ..._model.joint import Joint, Stated, Tilted
from ..._model.margin import Margin
from ..._model.mixed import MixedMargin
from ..._numerics.budget import refuse
from . import expansion, facts
from .cgf import CustomCgf
from .check import check
from .compiled import Compiled
from .domain import Domain
from .facts import Derived

MOST_KEPT = 32  # losses whose checked margins a law remembers


class CustomJoint(Joint):
    """``expression = log E exp(Σ variables[k] · line k)``."""

    methods = "auto", "fourier"

    def __init__(
        self,
        names: tuple[str, ...],
        identity: int,
        expression: sp.Expr,
        variables: tuple[sp.Symbol, ...],
        parameters: Mapping[sp.Symbol, float],
        domain: Domain | None = None,
    ) -> None:
        super().__init__(names, identity)
        self.expression, self.variables, self.parameters = expression, variables, parameters
        self.compiled, self.domain = Compiled(expression, variables, parameters), domain
        self._margins: dict[Hashable, Margin] = {}
        self._facts: dict[Hashable, Derived] = {}

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        if size := np.abs(v.real).max():
            edge = self.facts(self.form(v.real / size)).strip[1]
            if math.isclose(size, edge, rel_tol=1e-13) and not powers.any():
                return self._on_edge(v)
            if size >= edge * (1 - 1e-13):
                return None
        return expansion.tilted(self.compiled, v, powers)

    def _on_edge(self, v: Array) -> Tilted | None:
        """The MGF may be finite on the edge of its strip, where the kernels are singular."""
        exact = {s: sp.Rational(x) for s, x in self.parameters.items()}
        value = self.expression.subs(exact | dict(zip(self.variables, map(sp.Rational, v.real))))
        if value.has(sp.zoo, sp.oo, -sp.oo) or value.is_extended_real is False:
            return None
        if v.imag.any() or not value.is_real:
            refuse("v is on the edge of the strip, where cgf cannot be evaluated")
        return Tilted(complex(value))

    def facts(self, form: Form) -> Derived:
        """Return what the cgf shows of a total."""
        if (found := self._facts.get(form.key)) is None:
            found = self._derived(form)
            self._facts = {form.key: found} | (self._facts if len(self._facts) < MOST_KEPT else {})
        return found

    def _derived(self, form: Form) -> Derived:
        found, weights = facts.derive(self.compiled, form.coefficients), form.coefficients
        for edge in found.strip if found.variance else ():
            if self.domain and math.isfinite(edge) and self.domain.admits(1.002 * edge * weights):
                point = ", ".join(f"{t + 0.0:.8g}" for t in edge * weights)
                raise InputError(
                    f"domain admits points beyond ({point}), where cgf is singular and the MGF "
                    "stops "
                    "being finite; correct it, or leave it out"
                )
        return found

    def cgf(self, form: Form) -> CustomCgf:
        self.margin(form, "auto")  # which checks the cgf
        return CustomCgf(self, form, self.facts(form))

    def margin(self, form: Form, method: str) -> Margin:
        if (margin := self._margins.get(form.key)) is None:
            found = self.facts(form)
            margin = self._by_regime(form) if found.variance else None
            margin = margin or fourier_margin(CustomCgf(self, form, found))
            if not isinstance(margin, MixedMargin):  # whose regimes have checked themselves
                check(margin, found)
            if len(self._margins) >= MOST_KEPT:
                self._margins.clear()
            self._margins[form.key] = margin
        return margin

    @cached_property
    def _regimes(self) -> list[tuple[float, CustomJoint]]:
        """The laws that this one mixes, with their chances, if it is written as a mixture."""
        parts = self.compiled.program.regimes
        try:
            chances = self.compiled.numbers([chance for chance, _ in parts])
            laws = [
                CustomJoint(self.names, self.identity, cgf, self.variables, self.parameters)
                for _, cgf in parts
            ]
        except InputError:
            return []
        mixed = [(p / chances.sum(), law) for p, law in zip(chances, laws) if p]
        return mixed if (chances >= 0).all() else []

    def _by_regime(self, form: Form) -> Margin | None:
        try:
            margins = [law.margin(form, "auto") for _, law in self._regimes]
        except TailforgeError:
            return None
        smooth = [margin for margin in margins if isinstance(margin, ContinuousMargin)]
        if not margins or len(smooth) < len(margins):
            return None
        return MixedMargin(np.array([chance for chance, _ in self._regimes]), smooth)

    def stated(self) -> Stated:
        return Stated(self.expression, self.variables, self.parameters)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Invert the distribution function, which a cgf offers for one line only."""
        if len(self) > 1:
            raise InputError("a law from a cgf can be sampled only if it has one line")
        margin, shares = self.margin(self.forms[0], "auto"), rng.uniform(1e-16, 1, size)
        return margin.location + margin.all_worst(shares, 1 - shares, 1e-7).threshold[:, None]
