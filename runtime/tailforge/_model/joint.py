"""What the engine needs of a law. A public `Law` checks its arguments, and makes one of these."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .._base import checks as _checks
from .._base import labels as _labels
from .._base.caching import cached_property
from .._base.errors import InputError
from .._base.types import Array
from .._numerics.estimate import Estimate
from .._numerics.kernels.lattice import Lattice, lattice
from .form import STATIC, Form
from .margin import Margin

if TYPE_CHECKING:
    from sympy import Expr, Symbol

    from .cgf import Cgf
    from .term import Term
    from .under import Condition

Value = TypeVar("Value")
MOST_TERMS = 2000  # of a finite mixture that is written out


class UnknownLineError(InputError, IndexError, KeyError):
    """No line has that number or name."""

    __str__ = InputError.__str__


class Tilted(NamedTuple):
    """The cgf at a point, and a moment of the law tilted by it."""

    cgf: complex
    moment: complex = 1.0


class Along(NamedTuple):
    """A loss's cgf at a real point, and the tilted means of its shares."""

    cgf: float
    means: Array


class Stated(NamedTuple):
    """A cgf, its variables, and the values of its other symbols."""

    cgf: Expr
    variables: Sequence[Symbol]
    parameters: Mapping[Symbol, float]

    @classmethod
    def of_mixture(cls, chances: Array, *moments: Array) -> Stated:
        """State a finite mixture of points, or of normal laws with these covariances."""
        from tailforge_derive import laws

        if len(chances) > MOST_TERMS:
            raise InputError(
                f"{len(chances)} terms are too many to write out; the limit is {MOST_TERMS}"
            )
        return cls(laws.mixture_cgf(chances, *moments), laws.variables(moments[0].shape[1]), {})


class Outcomes(NamedTuple):
    """All that a law can come out as: a row of lines, and a probability, for each."""

    values: Array
    probabilities: Array


class Narrowed(NamedTuple):
    """A loss on some of a law's lines, and the numbers of those."""

    joint: Joint
    form: Form
    lines: Array


class Joint(ABC):
    """A family supplies `margin`, `tilted` and `sample`; everything else is written once."""

    methods: tuple[str, ...] = ("auto",)
    date: float = STATIC
    draws: float = 1.0  # how many simple draws one sample takes
    repeats: bool = False  # whether its sums over periods leave its family, and so are `Repeated`
    suits_grid: bool = False  # whether, alone or in a sum, the grid is tried before the contour
    is_sliced: bool = False  # whether its losses are layers of another law's loss
    is_divisible: bool = False  # whether those exist for fractional horizons
    condition: Hashable = None  # tells apart the events that a law may be under

    def __init__(self, names: tuple[str, ...], identity: int) -> None:
        self.names, self.identity = names, identity
        self._lines: dict[int, Form] = {}

    @abstractmethod
    def margin(self, form: Form, method: str) -> Margin:
        """Return the distribution of ``form·X``."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw outcomes along the first axis."""

    @abstractmethod
    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        """Tilt the lines by v, or return None outside the strip."""

    @abstractmethod
    def stated(self) -> Stated:
        """Return the cgf in sympy, or raise if it has no closed form. This loads sympy."""

    def form(self, weights: Array) -> Form:
        """Return the form of a weighted total."""
        return Form({STATIC: weights})

    def weights(self, form: Form) -> Array | None:
        """Return the weights of a form, or None if it is not a weighted total of these lines."""
        return form.coefficients

    def shares(self, form: Form) -> list[Form]:
        """Split a form into one part for each line."""
        return [line * weight for line, weight in zip(self.forms, form.coefficients)]

    def lines_of(self, samples: Array) -> Array:
        """Return the value of each line in some draws."""
        return samples

    def outcomes(self) -> Outcomes | None:
        """Return the possible outcomes, if there are finitely many."""
        return None

    def cgf(self, form: Form) -> Cgf | None:
        """Return a loss as the contour sees it, unless its outcomes will do or nothing will."""
        return None

    def on_grid(self, weights: Array) -> Term | None:
        """Return a total as the grid sees it, unless its outcomes or its own margin will do."""
        return None

    def under(self, condition: Condition, plain: Margin) -> Margin:
        """Return the distribution of a loss, given an event about one that is no multiple of it."""
        raise InputError(
            "one loss under an event about another needs a generalized hyperbolic law or a normal "
            "mixture, a Wishart law or process, scenarios, a Compound law, or a coupled one"
        )

    def sum_with(self, own: Variable, other: Variable) -> Linear | None:
        """Return one of its losses plus one of another model, if that is this one's source."""
        return None

    def tail_shares(self, form: Form, y: float, probability: float) -> Estimate | None:
        """Return the means of the parts of ``form·X`` beyond y, if they are not its own lines."""
        return None

    @property
    def share_names(self) -> tuple[str, ...]:
        """The names of those parts."""
        return self.names

    def two_outcomes(self) -> Outcomes | None:
        """Return the outcomes if there are just two, as for a life policy."""
        return None

    def sample_over(self, horizon: float, size: int, rng: np.random.Generator) -> Array:
        """Draw the sum over a part of a period, if the law `is_divisible`."""
        raise NotImplementedError

    def narrowed(self, form: Form) -> Narrowed:
        """Return the least law that holds a loss. All other lines are independent of that one."""
        return Narrowed(self, form, np.arange(len(self)))

    def tilted_series(self, v: Array, powers: Array) -> tuple[complex, Array, Lattice] | None:
        """Return the cgf at v, and the tilted moments up to `powers` as a series on one node."""
        grid = lattice(tuple(powers[powers > 0].tolist()) or (0,))
        moments, own = np.ones((grid.size, 1), complex), np.zeros_like(powers)
        for k, index in enumerate(grid.indices):
            own[powers > 0] = index
            if (found := self.tilted(v, own)) is None:
                return None
            cgf, moments[k] = complex(found.cgf), found.moment / grid.factorials[k]
        return cgf, moments, grid

    def along(self, form: Form, x: float, by_line: bool) -> Along | None:
        """Return a loss's cgf at x, and perhaps its shares' tilted means, if x is in the strip."""
        weights, lines = form.coefficients, np.eye(len(self), dtype=int)
        if (found := self.tilted(x * weights + 0j, 0 * lines[0])) is None:
            return None
        means = np.zeros(len(self))
        for k in np.flatnonzero(weights * by_line):
            if (line := self.tilted(x * weights + 0j, lines[k])) is None:
                return None
            means[k] = weights[k] * line.moment.real
        return Along(found.cgf.real, means)

    def covariance(self) -> Array | None:
        """Return the lines' covariance matrix, if there is a quicker way than pair by pair."""
        return None

    def edge_normal(self, v: Array) -> Array | None:
        """Return a normal to the edge of the strip near v, where the MGF may be finite."""
        return None

    def risks(self, weights: Array, level: float) -> Array | None:
        """Return VaR, ES and the contributions for each row of weights, if there is a batched way.

        A row of NaN is left to the caller.
        """
        return None

    def suits_threads(self, portfolios: int) -> bool:
        """Tell whether the risks of so many portfolios are mostly worked out without the GIL."""
        return False

    def line(self, k: int) -> Form:
        """Return the form of one line."""
        if (form := self._lines.get(k)) is None:
            weights = np.zeros(len(self))
            weights[k] = 1.0
            form = self.form(weights)
            self._lines = {k: form} | (self._lines if len(self._lines) < 32 else {})
        return form

    @cached_property
    def forms(self) -> list[Form]:
        """The form of each line."""
        return [self.form(row) for row in np.eye(len(self))]

    @cached_property
    def total(self) -> Form:
        """The form of their plain sum."""
        return self.form(np.ones(len(self)))

    def __len__(self) -> int:
        return len(self.names)

    def restated(self, variable: Variable) -> Variable:
        """Return a loss of the same model in this law's own forms."""
        return variable

    def is_like(self, other: Joint) -> bool:
        """Tell whether a form means the same on another law of the same model."""
        return not other.is_sliced

    def check_same_model(self, other: Joint) -> None:
        """Refuse to combine losses whose joint law is unknown."""
        if self.identity != other.identity:
            raise InputError(
                "losses must come from the same model; these come from two different models, "
                "whose joint law is unknown"
            )
        if other.condition not in (None, self.condition):
            raise InputError("a loss under an event combines only with others under the same one")

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    def index(self, line: object) -> int:
        """Return the number of a line that is given by its name or its number."""
        if isinstance(line, str):
            self._check_named([line])
            return self._positions[line]
        if not isinstance(line, int | numbers.Integral) or not -len(self) <= int(line) < len(self):
            raise UnknownLineError(
                f"a line index must be a name or an integer from 0 to {len(self) - 1}, not {line!r}"
            )
        return int(line) % len(self)

    def _check_named(self, labels: Sequence[object]) -> None:
        if unknown := [x for x in labels if isinstance(x, str) and x not in self._positions]:
            listed, hint = map(repr, unknown[:12]), _checks.suggestion(unknown[0], self.names)
            raise UnknownLineError(f"no line is named {' or '.join(listed)}; {hint}")

    def by_line(
        self, name: str, pairs: Sequence[tuple[object, Value]] | None
    ) -> list[tuple[int, Value]] | None:
        """Turn the labels of some pairs into the numbers of their lines."""
        if pairs is None:
            return None
        labels = _labels.positions(name, [label for label, _ in pairs], self.names)
        self._check_named(labels)
        return [(self.index(label), value) for label, (_, value) in zip(labels, pairs)]

    def underlying(self, variable: Variable) -> Variable:
        """Return one of its losses on the law that this one restates, if it does."""
        return variable

    def aligned(self, name: str, values: Any, missing: float | None = 0.0) -> Array:
        """Return one number a line, from a sequence, or by name from a dict or a Series."""
        if (pairs := self.by_line(name, _labels.pairs(name, values))) is None:
            return _checks.vector(name, values, len(self))
        given: dict[int, float] = {}
        for line, value in pairs:
            if line in given:
                raise InputError(f"{name} gives the line {self.names[line]!r} twice")
            given[line] = _checks.number(f"{name}[{self.names[line]!r}]", value)
        if missing is None and len(given) < len(self):
            absent = next(n for k, n in enumerate(self.names) if k not in given)
            raise InputError(f"{name} lacks the line {absent!r}")
        return np.array([given.get(k, missing) for k in range(len(self))])


class Variable:
    """``form·X + constant``: a loss, as the engine sees it."""

    def __init__(self, joint: Joint, form: Form, constant: float = 0.0) -> None:
        self.joint, self.form, self.constant = joint, form, constant
        self._margins: dict[str, Margin] = {}

    def margin(self, method: str = "auto", side: str = "upper") -> Margin:
        """Return the distribution without the constant, mirrored for the lower side."""
        if type(method) is not str or (margin := self._margins.get(method)) is None:
            _checks.choice("method, for this law,", method, self.joint.methods)
            self.form.check_size()
            margin = self._margins[method] = self.joint.margin(self.form, method)
        if side == "upper":
            return margin
        _checks.choice("side", side, ("upper", "lower"))
        return margin.mirror

    def tabulated(self) -> Variable:
        """Return the same loss, for thousands of questions."""
        found = Variable(self.joint, self.form, self.constant)
        found._margins["auto"] = self.margin().tabulated()
        return found


class Lines:
    """A public object that is described by a `Joint`."""

    _joint: Joint


class Linear:
    """A public object that is described by a `Variable`."""

    _variable: Variable

    def _on(self, law: Lines) -> Linear:
        raise NotImplementedError


def variable_of(loss: Linear) -> Variable:
    """Return the engine's side of a loss."""
    return loss._variable


def joint_of(law: Lines) -> Joint:
    """Return the engine's side of a law."""
    return law._joint
