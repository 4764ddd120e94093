"""Lines that each have a law of their own, and move together as a copula says."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks as _checks
from ..._base import jobs
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._core.amounts.joint import amounts_of
from ..._core.amounts.univariate import as_law
from ..._core.law import Law
from ..._core.parallel import Parallel
from ..._core.sums.independent import names_of
from ..._engines.choice import SumJoint
from ..._engines.comonotone.coupling import Coupling
from ..._engines.comonotone.model import Line
from ..._engines.comonotone.pair import pair_margin
from ..._engines.comonotone.plain import PlainMeasure
from ..._engines.comonotone.refined import coupled_margin
from ..._model.atoms import AtomicMargin
from ..._model.form import Form
from ..._model.joint import Stated, Tilted, variable_of
from ..._model.margin import Margin
from .copulas import Copula

if TYPE_CHECKING:
    from ..._model.under import Condition


@public
class Coupled(Parallel):
    """Lines under a copula. Made by `coupled`.

    Parameters
    ----------
    laws : sequence
        Scipy laws, laws of one line or losses.
    copula : GaussianCopula, StudentCopula, ClaytonCopula or GumbelCopula
        How they move together.
    names : sequence of str, optional
        One for each line.
    executor : concurrent.futures.Executor, optional
        Where the sums over the factors run.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> tf.coupled(stats.expon(), stats.norm(), copula=tf.GumbelCopula(2)).copula
    GumbelCopula(theta=2.0)
    """

    laws: tuple[Law, ...]
    copula: Copula

    def __init__(
        self,
        laws: Sequence[Any],
        copula: Copula,
        names: Sequence[str] | None = None,
        *,
        executor: Executor | None = None,
    ) -> None:
        if not isinstance(laws, Sequence) or not laws:
            raise InputError("laws must be one or more laws of one line")
        if not isinstance(copula, Copula):
            raise InputError(
                "copula must be a GaussianCopula, StudentCopula, ClaytonCopula or GumbelCopula, "
                f"not a {type(copula).__name__}"
            )
        laws = tuple(as_law(f"part {k}", each) for k, each in enumerate(laws, 1))
        for k, each in enumerate(laws, 1):
            if len(each) != 1:
                raise InputError(f"part {k} must have one line, not {len(each)}; take its total()")
        labels = getattr(copula, "names", None) or ()
        if names is None:
            names = names_of(laws) or (labels if len(labels) == len(laws) else None)
        names = _checks.names(names, len(laws))
        self._set(
            laws=laws, copula=copula._for(names), names=names, _executor=jobs.checked(executor)
        )

    @cached_property
    def _joint(self) -> CoupledJoint:  # type: ignore[override]
        return CoupledJoint(self, self._identity, self._executor)


def coupled(
    *laws: Any, copula: Copula, names: Sequence[str] | None = None, executor: Executor | None = None
) -> Coupled:
    """Return the law whose lines have these laws, and move together as a copula says.

    Parameters
    ----------
    *laws : scipy distribution, Law of one line or Loss
        The law of each line. Any dependence that they had is replaced by the copula's.
    copula : GaussianCopula, StudentCopula, ClaytonCopula or GumbelCopula
        A labelled matrix is matched to the lines' names.
    names : sequence of str, optional
        One for each line. By default the parts' own, or if they have none the matrix's labels.
    executor : concurrent.futures.Executor, optional
        Where the sums over the factors run. By default large ones run on local threads.

    Returns
    -------
    Coupled
        The joint law, which is a new model.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> firm = tf.coupled(stats.norm(0, 3), stats.norm(0, 5), copula=tf.GaussianCopula(0.5))
    >>> round(firm.total().value_at_risk(stats.norm.cdf(2)), 6)
    14.0
    """
    return Coupled(laws, copula, names, executor=executor)


class CoupledJoint(SumJoint):
    """The lines' quantiles are tabulated once, and serve every total."""

    methods, repeats = ("auto",), True

    def __init__(self, law: Coupled, identity: int, executor: Executor | None) -> None:
        super().__init__(law.names, identity)
        self.laws, self.copula, self.executor = law.laws, law.copula, executor

    @cached_property
    def lines(self) -> list[Line]:
        """Each line's own law."""
        variables = [variable_of(law[0]) for law in self.laws]
        return [Line(each, amounts_of(each)) for each in variables]

    def _coupling(self, weights: Array) -> Coupling:
        return Coupling(self.lines, self.copula._latent, weights, self.executor)

    def _margin(self, form: Form, method: str) -> Margin:
        if (coupling := self._coupling(form.coefficients)).spread:
            return coupled_margin(coupling, form)
        held = [(w, line.ends[0]) for w, line in zip(form.coefficients, self.lines) if w]
        whole = coupled_margin(self._coupling(np.ones(len(self))), self.total)
        return AtomicMargin(
            form,
            float(sum(w * value for w, value in held)),
            lambda rtol: PlainMeasure(form, self.lines, whole, rtol),
        )

    def under(self, condition: Condition, plain: Margin) -> Margin:
        given, own = (self._coupling(x.form.coefficients) for x in (condition, plain))
        return pair_margin(given, own, condition, plain.form)

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        raise InputError("lines under a copula have no MGF here; use Univariate on one loss")

    def stated(self) -> Stated:
        raise InputError("lines under a copula have no closed-form cgf")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        own, count = self._coupling(np.ones(len(self))), len(self)
        loadings, importances, placed, splines, _ = own.latent
        common = rng.standard_normal(size)
        offsets, scales = placed(rng.standard_normal((size, len(importances))))
        common = own.splines.at(count + 1, common) if splines[1:] else common
        latent = (scales[:, None] * (common[:, None] * loadings + offsets)).T
        scores = [own.splines.at(count, row) for row in latent] if splines else latent
        return np.column_stack([own.splines.at(k, row) for k, row in enumerate(scores)])
