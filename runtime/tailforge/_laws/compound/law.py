"""The total of a random number of independent claims."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array, Distribution
from ..._core.amounts.joint import AmountJoint, amounts_of
from ..._core.amounts.univariate import as_law, comparable, own_part, scipy_joint
from ..._core.law import Law
from ..._core.loss import Loss
from ..._core.sums.random import CompoundJoint
from ..._core.sums.repeated import check_whole
from ..._core.treaties.largest import Largest
from ..._engines.counts import Count
from ..._engines.grid.counting import Counting, Shifted, Tabled, counting
from ..._engines.grid.profile import Profile
from ..._engines.table.joint import ScenarioJoint
from ..._model.joint import Outcomes, Variable, joint_of
from ..._numerics.piecewise import Piecewise
from . import sources
from .joint import LayeredJoint, ListedJoint
from .layered import Layers, sliced
from .sizes import Size

if TYPE_CHECKING:
    from ..._engines.grid.velocities import Moved

WIDE = 30.0  # the standard deviation from which a count's formula is cheaper than its table


@public
class Compound(Law):
    """The total of a random number of independent claims.

    Parameters
    ----------
    counts : scipy distribution, Law, Loss or int
        Any law on 0, 1, 2 and so on, or a fixed number.
    claims : scipy distribution, Law, Loss or float
        Any law, with gains or without. Each line of a `Law` is a line of the total: in
        `Scenarios`, each row is a claim.
    layers : array_like, shape (n + 1,), optional
        Break points. Each claim, or each row's total, is sliced at them, and each slice is a line:
        ``[10, 50]`` is the one line 40 in excess of 10.
    names : sequence of str, optional
        One for each line. By default the layers' or the columns' own.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> book = tf.Compound(stats.poisson(197), stats.lognorm(0.72, scale=2.2), [0, 10, np.inf])
    >>> book.names
    ('10 xs 0', 'above 10')
    >>> round(book.total().expected_shortfall(0.995), 4)
    721.7876
    """

    counts: Distribution
    claims: Distribution
    layers: Array | None

    def __init__(
        self, counts: Any, claims: Any, layers: Any = None, names: Sequence[str] | None = None
    ) -> None:
        layers = None if layers is None else _break_points(layers)
        counts, claims = own_part("counts", counts), own_part("claims", claims)
        self._set(counts=counts, claims=claims, layers=layers)
        if layers is not None:
            default = [
                f"{high - low:.15g} xs {low:.15g}" if high < math.inf else f"above {low:.15g}"
                for low, high in pairwise(layers)
            ]
        else:
            default = list(claims.names) if isinstance(claims, Law) else ["x1"]
        self._set(names=_checks.names(default if names is None else names, len(default)))
        self._joint  # noqa: B018, since faulty counts and claims are refused here

    def _compared(self) -> list[Any]:
        return list(map(comparable, self._arguments().values()))

    @cached_property
    def _joint(self) -> CompoundJoint:  # type: ignore[override]
        common, layers = (self.names, self._identity), self.layers
        if _distributions.is_scipy(self.claims):
            one = scipy_joint(("x1",), self._identity, self.claims)
        else:
            one = joint_of(as_law("claims", self.claims))
        count = (
            Count.exactly(_whole(np.array([self.counts]))[0])
            if isinstance(self.counts, float)
            else Count.of(self.counts)
        )
        if (size := Size.of(self.claims)) is None and (rows := one.outcomes()) is not None:
            if layers is not None:
                rows = Outcomes(sliced(rows.values.sum(axis=1), layers), rows.probabilities)
            if count is not None:
                return ListedJoint(*common, count, rows)
            one = ScenarioJoint(*common, *rows)
        elif layers is not None:
            whole, slices = Variable(one, one.total), Piecewise.between(layers)
            one = AmountJoint(*common, lambda: [each.mapped(slices) for each in amounts_of(whole)])
        if count is None or size is None:
            return CompoundJoint(
                *common, _tabled(self.counts) if count is None else counting(count), one
            )
        breaks = np.array([0, math.inf]) if layers is None else layers
        return LayeredJoint(*common, count, one, Layers(size, breaks), self.claims)

    def replace(self, **changes: Any) -> Compound:
        """Return a new law with some arguments changed. Names that were not chosen follow suit.

        Parameters
        ----------
        **changes : Any
            New values of the constructor's arguments, by name.

        Returns
        -------
        Self
            A new model, whose losses do not combine with this one's.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> from scipy import stats
        >>> book = tf.Compound(stats.poisson(2), stats.expon())
        >>> book.replace(layers=[0, 1, 3]).names
        ('1 xs 0', '2 xs 1')
        """
        if self.names == Compound(self.counts, self.claims, self.layers).names:
            changes = {"names": None} | changes
        return super().replace(**changes)

    @classmethod
    def tweedie(cls, mean: float, dispersion: float, power: float) -> Compound:
        """Return the Tweedie law with variance ``dispersion · mean^power``.

        Parameters
        ----------
        mean : float
            The mean, above 0.
        dispersion : float
            Above 0.
        power : float
            Strictly between 1 and 2.

        Returns
        -------
        Compound
            Poisson counts of gamma claims, with an atom at zero.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> round(tf.Compound.tweedie(2.0, 3.0, 1.5)[0].cdf(0), 4)
        0.3895
        """
        from scipy import stats

        mean, dispersion = (
            _checks.positive("mean", mean),
            _checks.positive("dispersion", dispersion),
        )
        if not 1 < (power := _checks.number("power", power)) < 2:
            raise InputError(f"power must lie strictly between 1 and 2, not {power:g}")
        count, shape = mean ** (2 - power) / (dispersion * (2 - power)), (2 - power) / (power - 1)
        return cls(stats.poisson(count), stats.gamma(shape, scale=mean / count / shape))

    @classmethod
    def from_events(
        cls,
        rates: Any,
        means: Any,
        sds: Any = None,
        exposures: Any = None,
        names: Sequence[str] | None = None,
    ) -> Compound:
        """Return the annual total of an event loss table, whose events occur independently.

        Parameters
        ----------
        rates : array_like, shape (events,)
            How often each event occurs in a year, on average.
        means : array_like, shape (events,)
            Its mean loss. Series are matched by their labels.
        sds : array_like, shape (events,), optional
            The standard deviation of that loss: the secondary uncertainty.
        exposures : array_like, shape (events,), optional
            Its greatest loss. The loss is then beta distributed, and without one gamma.
        names : sequence of str, optional
            That of the one line.

        Returns
        -------
        Compound
            Poisson counts of an `EventLoss`.

        Raises
        ------
        InputError
            If a row breaks a rule. The message names both.

        Examples
        --------
        >>> book = tf.Compound.from_events([0.1, 0.02], [10, 200], [5, 100], [50, 1000])
        >>> round(book[0].mean(), 6)
        5.0
        """
        return cls(*sources.events(rates, means, sds, exposures), names=names)

    @classmethod
    def from_profile(
        cls,
        premiums: Any,
        limits: Any,
        curve: Any,
        loss_ratio: Any,
        deductibles: Any = 0,
        names: Sequence[str] | None = None,
    ) -> Compound:
        """Return the annual total of a limits profile, by exposure rating.

        A band's risks are worth its limit plus its deductible, so a total loss pays the limit.
        Its Poisson count makes its mean loss the premium times the loss ratio.

        Parameters
        ----------
        premiums : array_like, shape (bands,)
            The premium of each band. Series are matched by their labels.
        limits : array_like, shape (bands,)
            Its sum insured, or its policies' limit.
        curve : MBBEFD, any law of one line, or a list with one for each band
            A law on [0, 1] is that of a loss as a share of the risk's worth. One whose median is
            above 1 is that of the loss itself, from the ground up, as in liability business.
        loss_ratio : float or array_like, shape (bands,)
            The mean loss over the premium.
        deductibles : float or array_like, shape (bands,)
            What the insured keeps of each loss.
        names : sequence of str, optional
            That of the one line.

        Returns
        -------
        Compound
            Its count includes the losses that stay below their deductible.

        Raises
        ------
        InputError
            If a row breaks a rule. The message names both.

        Examples
        --------
        >>> book = tf.Compound.from_profile([300, 100], [16, 40], tf.MBBEFD.swiss_re(3), 0.6)
        >>> round(book[0].mean(), 6)
        240.0
        """
        return cls(*sources.profile(premiums, limits, curve, loss_ratio, deductibles), names=names)

    def largest(self) -> Loss:
        """Return the period's largest claim, or 0. Its tail is the occurrence exceedance curve.

        Returns
        -------
        Loss
            On a model of its own. A claim is the total of its lines.

        Examples
        --------
        >>> from scipy import stats
        >>> round(tf.Compound(stats.poisson(2), stats.expon()).largest().sf(3), 6)
        0.094777
        """
        return Largest(self)[0]

    def _moved(self, weights: Array) -> Moved | None:
        from .parameters import moved

        joint = self._joint
        if not _distributions.is_continuous(self.claims) or not isinstance(joint.one, AmountJoint):
            return None
        counts, claims = (self.counts, joint.counts), (self.claims, joint.one.amounts[0])
        return moved(counts, claims, self.layers, weights)

    def _over(self, horizon: float) -> Law:
        if (
            _distributions.name_of(self.counts) not in ("poisson", "nbinom", "binom")
            or Count.of(self.counts) is None
        ):
            return super()._over(horizon)
        given = _distributions.spelled_out(self.counts)
        name = "mu" if "mu" in given else "n"
        given[name] = scaled = horizon * float(given[name])
        if _distributions.name_of(self.counts) == "binom":
            if not math.isclose(scaled, round(scaled), rel_tol=1e-14):
                check_whole(horizon, "a binomial count is not infinitely divisible")
            given[name] = round(scaled)
        return self.replace(counts=self.counts.dist(*list(given.values())[:-1]))


def _whole(numbers: Array) -> Array:
    if (wrong := numbers[(numbers < 0) | (numbers % 1 != 0)]).size:
        raise InputError(f"counts must be whole numbers from 0 on, but can be {wrong[0]:g}")
    return numbers


def _tabled(counts: Any) -> Counting:
    """Return a count that is not Poisson, binomial or negative binomial from zero on."""
    if (found := Count.shifted(counts)) and found[1].variance > WIDE**2:
        return Shifted(_whole(np.array(found[:1]))[0], counting(found[1]))
    if len(joint := joint_of(as_law("counts", counts))) != 1:
        raise InputError(f"counts must have one line, not {len(joint)}")
    numbers, chances, index, is_bounded = [], [], math.inf, True
    for chance, profile, shapes in amounts_of(Variable(joint, joint.total)):
        if any(
            shapes.slopes[0, k] for k, *_ in shapes.pieces(*profile.origin + profile.edges[[0, -1]])
        ):
            raise InputError("counts must be whole numbers from 0 on, but have a continuous law")
        x, masses = np.hstack(
            [(profile.points, profile.chances), profile.nodes(-math.inf, math.inf)]
        )
        numbers.append(_whole(shapes(profile.origin + x)[0]))
        chances.append(chance * masses)
        if shapes.slopes[0, -1] and profile.support[1] == math.inf:
            index, is_bounded = min(index, profile.ends[1].tail_index), False
    table = Profile.of_atoms(np.concatenate(numbers), np.concatenate(chances))
    return Tabled(
        table.points[table.chances > 0], table.chances[table.chances > 0], index, is_bounded
    )


def _break_points(layers: Any) -> Array:
    breaks = _checks.array("layers", layers, infinite=True)
    if breaks.ndim != 1 or len(breaks) < 2 or breaks[0] < 0 or (breaks[1:] <= breaks[:-1]).any():
        raise InputError(
            "layers must be two or more increasing break points from 0 on, such as [10, 50] for "
            f"40 in excess of 10; found {breaks.tolist()}"
        )
    return _checks.frozen(breaks)
