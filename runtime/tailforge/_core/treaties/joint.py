"""The engine's side of a programme. Each question goes by the cheapest route that can answer it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import Array
from ..._engines.choice import MOST_KEPT, SumJoint
from ..._engines.fallback import Chosen
from ..._engines.grid.bivariate import Bivariate
from ..._engines.grid.margin import grid_margin
from ..._engines.grid.sums import Total
from ..._model.delegate import Condition, Delegate
from ..._model.event import everything
from ..._model.form import STATIC, Form
from ..._model.joint import Joint, Stated, Tilted, Variable
from ..._model.margin import Margin
from ..._model.measure import Factor, Measure
from ..._model.term import Term
from ..._numerics.budget import REFUSED
from ..._numerics.estimate import Estimate, combined
from ..layers.joint import SlicedJoint, form_of
from .claims import ClaimsJoint
from .programme import Programme, Subject
from .simulation import Simulation

ENTRIES = 0.0  # the key of a form that is a programme's vector, and not weights on the lines
BEYOND_SIMULATION = 1e-3  # an error that a simulation would not beat
NEARLY_REFUSED, MORE_YEARS = 0.7 * REFUSED, 6  # an error that earns so many times the years


class Route(NamedTuple):
    """A law on which some amounts can be stated: their forms there, and their margins."""

    key: Hashable
    form: Callable[[Array], Form]
    margin: Callable[[Form, str], Margin]


class ReinsuredJoint(SumJoint):
    """`claims` has the programme's totals as its lines, if there is more than the gross."""

    repeats = suits_grid = True

    def __init__(
        self,
        names: tuple[str, ...],
        identity: int,
        programme: Programme,
        gross: Variable,
        claims: ClaimsJoint | None,
    ) -> None:
        super().__init__(names, identity)
        self.programme, self.gross, self.claims = programme, gross, claims
        self.draws = (claims or gross.joint).draws
        self._routed, self._simulations = dict[Hashable, Margin](), dict[int, Simulation]()

    def vector(self, form: Form) -> Array:
        """Return a loss as the programme's vector."""
        is_inner = ENTRIES in form.parts
        return form.coefficients if is_inner else self.programme.vector(form.coefficients)

    def route(self, loss: Array, others: Sequence[Array] = ()) -> Route:
        """Return the way to the moments of some amounts, given an event of a loss."""
        held, totals = np.any([loss, *others], axis=0), self.programme.totals
        if not held[1:].any():
            return Route("gross", lambda x: self.gross.form * x[0], self._of_gross)
        if self.claims is not None and not held[totals:].any():
            return Route("claims", lambda x: Form({STATIC: x[:totals]}), self.claims.margin)
        used = [(k, x) for k, x in enumerate(self.programme.subjects) if held[x.entries].any()]
        k, subject = used[-1]
        # Given no event, one grid in two dimensions is cheaper than one for each layer.
        own = [loss, *(each for each in others if each[subject.entries].any() or not loss.any())]
        if None not in map(subject.function, own):
            return Route(("layers", k), partial(_sliced, subject), self._layers[k].margin)
        if len(used) == 1 and self._suits_plane(subject):
            return Route(("plane", k), _plain, partial(self._on_plane, subject))
        return Route("simulation", _plain, self._simulated)

    def routed(self, route: Route, loss: Array, method: str) -> Margin:
        """Return the margin of a loss by some route."""
        if (margin := self._routed.get(key := (route.key, loss.tobytes(), method))) is None:
            margin = route.margin(route.form(loss), method)
            self._routed = {key: margin} | (
                self._routed if len(self._routed) < 4 * MOST_KEPT else {}
            )
        return margin

    def _margin(self, form: Form, method: str) -> Margin:
        loss = self.vector(form)
        return ReinsuredMargin(self, form, method, self.routed(self.route(loss), loss, method))

    def _of_gross(self, form: Form, method: str) -> Margin:
        return Variable(self.gross.joint, form).margin(method)

    @cached_property
    def _layers(self) -> list[SlicedJoint]:
        bases = (Variable(self, Form({ENTRIES: x.vector})) for x in self.programme.subjects)
        return list(map(SlicedJoint, bases))

    def _suits_plane(self, subject: Subject) -> bool:
        """Tell whether a subject is a plain total to which no claim adds less than zero."""
        own, paid = np.split(subject.vector, [self.programme.totals])
        return self.claims is not None and not paid.any() and self.claims.on_grid(own).low >= 0

    def _bivariate(self, subject: Subject, loss: Array) -> Term:
        assert self.claims is not None
        units, totals = self.programme.units, self.programme.totals

        def means() -> Array:
            measure, held = everything(self).measure, subject.entries | (units.argmax(0) < totals)
            return np.asarray(measure.means([Form({ENTRIES: x}) for x in units * held]).value)

        return Bivariate(self.claims.merged, subject.vector[:totals], subject.curves, loss, means)

    def _on_plane(self, subject: Subject, form: Form, method: str) -> Margin:
        _check_grid(method)
        margin = grid_margin(self._bivariate(subject, form.coefficients), form)
        if method == "grid" or not margin.spread:
            return margin
        simulated = cache(partial(self._simulated, form, method))
        return Chosen(margin, simulated, True, BEYOND_SIMULATION, may_simulate=True)

    def _simulated(self, form: Form, method: str) -> Margin:
        if method != "auto":
            raise InputError("this loss has several annual terms, so it takes only method='auto'")

        def margin(effort: int) -> Margin:
            assert self.claims is not None
            if effort not in self._simulations:
                self._simulations[effort] = Simulation(self.programme, self.claims, effort)
            return self._simulations[effort].margin(form)

        longer = cache(partial(margin, MORE_YEARS))
        return Chosen(margin(1), longer, False, NEARLY_REFUSED, may_simulate=True)

    def on_grid(self, weights: Array) -> Term | None:
        if len(subjects := self.programme.subjects) != 1 or not self._suits_plane(subjects[0]):
            return None
        return Total(
            self._bivariate(subjects[0], self.programme.vector(weights)), self.programme.lines
        )

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        own = self.programme.vector(v.real) + 1j * self.programme.vector(v.imag)
        weights = self.gross.joint.weights(self.gross.form)
        if own[self.programme.totals :].any() or powers.any() or weights is None:
            raise InputError(
                "the MGF is not offered for these treaties; use Univariate on one loss"
            )
        if self.claims is not None:
            return self.claims.tilted(own[: len(self.claims)], np.zeros(len(self.claims), int))
        return self.gross.joint.tilted(own[0] * weights, np.zeros(len(weights), int))

    def stated(self) -> Stated:
        raise InputError("a reinsured law has no closed-form cgf")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        if self.claims is not None:
            totals = self.claims.sample(size, rng)
        else:
            joint, weights = self.gross.joint, self.gross.joint.weights(self.gross.form)
            totals = (joint.lines_of(joint.sample(size, rng)) @ weights)[:, None]
        return np.asarray(self.programme.completed(totals) @ self.programme.lines.T)


def _check_grid(method: str) -> None:
    if method == "contour":
        raise InputError("method='contour' needs a known transform, which this loss lacks")


def _plain(vector: Array) -> Form:
    return Form({STATIC: vector})


def _sliced(subject: Subject, vector: Array) -> Form:
    shape = subject.function(vector)
    return Form({ENTRIES: vector}) if shape is None else form_of(shape)[0]


class ReinsuredMargin(Delegate):
    """A loss by its own route. Other amounts in its tails may need another."""

    def __init__(self, joint: ReinsuredJoint, form: Form, method: str, inner: Margin) -> None:
        super().__init__(form, inner)
        self.joint, self.method, self.has_best_means = joint, method, True

    def _mirrored(self) -> ReinsuredMargin:
        return ReinsuredMargin(self.joint, -self.form, self.method, self.inner.mirror)

    def given(self, condition: Condition, rtol: float) -> Measure:
        return ReinsuredMeasure(self, condition, rtol)


class ReinsuredMeasure(Measure):
    """The same event on each route that is needed."""

    has_best_means = True

    def __init__(self, margin: ReinsuredMargin, condition: Condition, rtol: float) -> None:
        super().__init__(margin.form, margin.location, rtol)
        self.margin, self.joint, self.condition = margin, margin.joint, condition
        self.loss, self._known = self.joint.vector(self.form), dict[bytes, Estimate]()
        self._measures = {self.joint.route(self.loss).key: condition(margin.inner, rtol)}

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        (first, *others), programme = factors, self.joint.programme
        if others or first.power > 1 or first.form is None:
            return self._routed(factors)
        # A mean is the sum of its parts, each of which may go by a route of its own.
        vector, totals = self.joint.vector(first.form), programme.totals
        parts = [(x, unit) for x, unit in zip(vector[totals:], programme.units[totals:]) if x]
        parts += [(1.0, vector * (np.arange(len(vector)) < totals))] * bool(vector[:totals].any())
        found = [(x, self._mean(unit)) for x, unit in parts]
        if not found or not np.isfinite([each.value for _, each in found]).all():
            return self._routed(factors)
        return combined([*found, (first.offset, Estimate(1.0, 0.0, 1.0))])

    def _mean(self, vector: Array) -> Estimate:
        if (found := self._known.get(vector.tobytes())) is None:
            found = self._routed([Factor(Form({ENTRIES: vector}), 0.0)])
        return self._known.setdefault(vector.tobytes(), found)

    def _routed(self, factors: Sequence[Factor]) -> Estimate:
        joint = self.joint
        route = joint.route(self.loss, [joint.vector(f.form) for f in factors if f.form])
        if (measure := self._measures.get(route.key)) is None:
            margin = joint.routed(route, self.loss, self.margin.method)
            measure = self._measures[route.key] = self.condition(margin, self.rtol)
        shift = measure.location - self.location
        return measure.moment(
            [
                f._replace(form=route.form(joint.vector(f.form)))
                if f.form
                else f._replace(offset=f.offset + f.slope * shift)
                for f in factors
            ]
        )

    def line_means(self, joint: Joint) -> Estimate:
        value, error, scale = self.means(joint.forms)
        return Estimate(value, error, scale + np.mean(scale[scale < np.inf]) / 10)
