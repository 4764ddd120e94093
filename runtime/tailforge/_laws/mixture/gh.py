"""The generalized hyperbolic law, its named limits, and its other parametrisations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base import labels as _labels
from ..._base.errors import InputError
from ..._base.naming import public
from ..._core.law import Law
from ..._engines.mixing.variable import GigMixing
from .generators import Normal
from .law import Mixture, MixtureLaw
from .mixing import gig_mixing, gig_of

if TYPE_CHECKING:
    from ..._model.margin import Margin
    from ..._model.parameters import Slopes

Names = Sequence[str] | None


@public
class GeneralizedHyperbolic(MixtureLaw):
    """``mu + W gamma + sqrt(W) N(0, dispersion)`` with ``W ~ GIG(lam, chi, psi)``.

    Scalars give one line, and `dispersion` is then σ². It may be singular. ``chi = 0`` is the
    variance gamma law, ``psi = 0`` the skew t, and ``chi = psi = inf`` the normal.

    Parameters
    ----------
    lam : float
        The index λ of the mixing law.
    chi : float
        Its parameter χ ≥ 0.
    psi : float
        Its parameter ψ ≥ 0.
    mu : float or array_like, shape (n,)
        The location.
    dispersion : float or array_like, shape (n, n)
        Positive semi-definite. For one line it is σ².
    gamma : float or array_like, shape (n,)
        The skew: the drift for each unit of W.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> round(tf.GeneralizedHyperbolic(-0.8, 1.3, 0.7, 0, 1.0, 0.2)[0].value_at_risk(0.99), 4)
    3.439
    """

    lam: float
    chi: float
    psi: float
    _mixing: GigMixing

    def __init__(
        self,
        lam: float,
        chi: float,
        psi: float,
        mu: Any,
        dispersion: Any,
        gamma: Any = 0.0,
        names: Names = None,
    ) -> None:
        mixing = gig_mixing(lam, chi, psi)
        self._set(
            lam=mixing.lam, chi=mixing.chi, psi=mixing.psi, _mixing=mixing, generator=Normal()
        )
        self._set_lines(mu, dispersion, gamma, names)

    @classmethod
    def normal(cls, mu: Any, dispersion: Any, names: Names = None) -> Self:
        """Return the normal law with mean `mu` and covariance `dispersion`.

        Parameters
        ----------
        mu : float or array_like, shape (n,)
            The location.
        dispersion : float or array_like, shape (n, n)
            Positive semi-definite. For one line it is σ².
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.normal(0, 4.0)
        >>> round(x[0].value_at_risk(0.99), 4)
        4.6527
        """
        return cls(0.0, math.inf, math.inf, mu, dispersion, 0.0, names)

    @classmethod
    def student_t(cls, df: float, mu: Any, dispersion: Any, names: Names = None) -> Self:
        """Return the Student t law. Its covariance is ``dispersion · df / (df − 2)``.

        ``df = inf`` is the normal law.

        Parameters
        ----------
        df : float
            The degrees of freedom.
        mu : float or array_like, shape (n,)
            The location.
        dispersion : float or array_like, shape (n, n)
            Positive semi-definite. For one line it is σ².
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.student_t(4, 0, 1.0)
        >>> round(x[0].value_at_risk(0.99), 4)
        3.7469
        """
        return cls.skew_t(df, mu, dispersion, 0.0, names)

    @classmethod
    def skew_t(cls, df: float, mu: Any, dispersion: Any, gamma: Any, names: Names = None) -> Self:
        """Return the skew t law: ``lam = −df/2``, ``chi = df`` and ``psi = 0``.

        Parameters
        ----------
        df : float
            The degrees of freedom.
        mu : float or array_like, shape (n,)
            The location.
        dispersion : float or array_like, shape (n, n)
            Positive semi-definite. For one line it is σ².
        gamma : float or array_like, shape (n,)
            The skew: the drift for each unit of W.
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.skew_t(6, 0, 1.0, 0.2)
        >>> round(x[0].value_at_risk(0.99), 4)
        3.8588
        """
        if _checks.number("df", df, infinite=True) == math.inf:
            return cls(0.0, math.inf, math.inf, mu, dispersion, gamma, names)
        df = _checks.positive("df", df)
        return cls(-df / 2, df, 0.0, mu, dispersion, gamma, names)

    @classmethod
    def variance_gamma(
        cls, lam: float, psi: float, mu: Any, dispersion: Any, gamma: Any = 0.0, names: Names = None
    ) -> Self:
        """Return the variance gamma law: ``chi = 0``. ``psi = 2 lam`` gives E[W] = 1.

        Parameters
        ----------
        lam : float
            The index λ of the mixing law.
        psi : float
            Its parameter ψ ≥ 0.
        mu : float or array_like, shape (n,)
            The location.
        dispersion : float or array_like, shape (n, n)
            Positive semi-definite. For one line it is σ².
        gamma : float or array_like, shape (n,)
            The skew: the drift for each unit of W.
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.variance_gamma(2, 4, 0, 1.0)
        >>> round(x[0].value_at_risk(0.99), 4)
        2.5959
        """
        return cls(lam, 0.0, psi, mu, dispersion, gamma, names)

    @classmethod
    def nig(
        cls, chi: float, psi: float, mu: Any, dispersion: Any, gamma: Any = 0.0, names: Names = None
    ) -> Self:
        """Return the normal inverse Gaussian law: ``lam = −1/2``.

        Parameters
        ----------
        chi : float
            Its parameter χ ≥ 0.
        psi : float
            Its parameter ψ ≥ 0.
        mu : float or array_like, shape (n,)
            The location.
        dispersion : float or array_like, shape (n, n)
            Positive semi-definite. For one line it is σ².
        gamma : float or array_like, shape (n,)
            The skew: the drift for each unit of W.
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, 0, 1.0, 0.2)
        >>> round(x[0].value_at_risk(0.99), 4)
        2.5326
        """
        return cls(-0.5, chi, psi, mu, dispersion, gamma, names)

    @classmethod
    def hyperbolic(
        cls, chi: float, psi: float, mu: Any, dispersion: Any, gamma: Any = 0.0, names: Names = None
    ) -> Self:
        """Return the hyperbolic law in n dimensions: ``lam = (n + 1)/2``.

        Parameters
        ----------
        chi : float
            Its parameter χ ≥ 0.
        psi : float
            Its parameter ψ ≥ 0.
        mu : float or array_like, shape (n,)
            The location.
        dispersion : float or array_like, shape (n, n)
            Positive semi-definite. For one line it is σ².
        gamma : float or array_like, shape (n,)
            The skew: the drift for each unit of W.
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.hyperbolic(1, 2, 0, 1.0)
        >>> round(x[0].value_at_risk(0.99), 4)
        3.2114
        """
        size = len(_checks.square("dispersion", _labels.frame("dispersion", dispersion).values))
        return cls((size + 1) / 2, chi, psi, mu, dispersion, gamma, names)

    @classmethod
    def from_alpha_beta_delta(
        cls,
        lam: float,
        alpha: float,
        beta: Any,
        delta: float,
        mu: Any,
        shape: Any = None,
        names: Names = None,
    ) -> Self:
        """Convert from Barndorff-Nielsen's parameters. `shape` is the matrix Δ, by default I.

        Parameters
        ----------
        lam : float
            The index λ of the mixing law.
        alpha : float
            The steepness.
        beta : float or array_like, shape (n,)
            The asymmetry.
        delta : float
            The scale.
        mu : float or array_like, shape (n,)
            The location.
        shape : array_like, shape (n, n), optional
            The matrix Δ.
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.from_alpha_beta_delta(1, 2, 0.5, 1, 0)
        >>> round(x[0].value_at_risk(0.99), 4)
        3.4075
        """
        names, shape, beta, mu = _labels.of_lines(names, {"shape": shape}, beta=beta, mu=mu)
        beta, alpha = _checks.vector("beta", beta), _checks.number("alpha", alpha)
        shape = np.eye(len(beta)) if shape is None else _checks.definite("shape", shape, len(beta))
        length = (
            abs(float(beta[0])) * math.sqrt(shape[0, 0])
            if len(beta) == 1
            else math.sqrt(beta @ shape @ beta)
        )
        if alpha < length * (1 - 1e-15):
            raise InputError(f"alpha must be at least |beta| = {length:g}, not {alpha:g}")
        if (delta := _checks.number("delta", delta)) < 0:
            raise InputError(f"delta must not be negative, and is {delta:g}")
        psi = (alpha - length) * (alpha + length) if alpha > length * (1 + 1e-15) else 0.0
        return cls(lam, delta**2, psi, mu, shape, shape @ beta, names)

    def to_alpha_beta_delta(self) -> dict[str, Any]:
        """Return the arguments of `from_alpha_beta_delta`, with a `shape` of determinant 1.

        Returns
        -------
        dict
            The arguments, by name.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, [0, 0], [[1, 0.3], [0.3, 2]], [0.2, 0])
        >>> round(x.to_alpha_beta_delta()["delta"], 4)
        1.1756
        """
        if self.chi == math.inf or self._joint.root.shape[1] < len(self):
            raise InputError("a normal law, or a singular dispersion, has no (alpha, beta, delta)")
        size = math.exp(np.linalg.slogdet(self.dispersion)[1] / len(self))
        beta = np.linalg.solve(self.dispersion, self.gamma)
        alpha = math.sqrt((self.psi + self.gamma @ beta) / size)
        found = {"lam": self.lam, "alpha": alpha, "delta": math.sqrt(self.chi * size)}
        if len(self) == 1:
            return found | {"beta": float(beta[0]), "mu": float(self.mu[0])}
        return found | {"beta": beta, "mu": self.mu, "shape": self.dispersion / size}

    @classmethod
    def from_alpha_bar(
        cls,
        lam: float,
        alpha_bar: float,
        mu: Any,
        dispersion: Any,
        gamma: Any = 0.0,
        names: Names = None,
    ) -> Self:
        """Convert from ``alpha_bar = sqrt(chi psi)`` with E[W] = 1.

        ``alpha_bar = 0`` is the variance gamma law if lam > 0, and the skew t if lam < −1.

        Parameters
        ----------
        lam : float
            The index λ of the mixing law.
        alpha_bar : float
            ``sqrt(chi psi)``.
        mu : float or array_like, shape (n,)
            The location.
        dispersion : float or array_like, shape (n, n)
            Positive semi-definite. For one line it is σ².
        gamma : float or array_like, shape (n,)
            The skew: the drift for each unit of W.
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.from_alpha_bar(-0.5, 1.2, 0, 1.0)
        >>> round(x[0].value_at_risk(0.99), 4)
        2.6632
        """
        lam, alpha_bar = (
            _checks.number("lam", lam),
            _checks.number("alpha_bar", alpha_bar, infinite=True),
        )
        if alpha_bar < 0 or (alpha_bar == 0 and -1 <= lam <= 0):
            raise InputError("alpha_bar must be positive, or zero with lam > 0 or lam < −1")
        if alpha_bar == 0:
            chi, psi = (0.0, 2 * lam) if lam > 0 else (-2 * lam - 2, 0.0)
        else:
            mean = gig_mixing(lam, alpha_bar, alpha_bar).mean
            chi, psi = alpha_bar / mean, alpha_bar * mean
        return cls(lam, chi, psi, mu, dispersion, gamma, names)

    def to_alpha_bar(self) -> dict[str, Any]:
        """Return the arguments of `from_alpha_bar`.

        Returns
        -------
        dict
            The arguments, by name.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, [0, 0], [[1, 0.3], [0.3, 2]], [0.2, 0])
        >>> round(x.to_alpha_bar()["alpha_bar"], 4)
        1.4142
        """
        if (mean := self._mixing.mean) == math.inf:
            raise InputError(
                "alpha_bar needs E[W] = 1, but W has no mean when psi = 0 and lam ≥ −1"
            )
        found = {"lam": self.lam, "alpha_bar": math.sqrt(self.chi) * math.sqrt(self.psi)}
        return found | {
            "mu": self.mu,
            "dispersion": self.dispersion * mean,
            "gamma": self.gamma * mean,
        }

    @classmethod
    def from_scipy(cls, frozen: Any) -> Self:
        """Convert a frozen ``scipy.stats.genhyperbolic`` or ``norminvgauss``.

        Parameters
        ----------
        frozen : frozen scipy distribution
            Of one variable.

        Returns
        -------
        GeneralizedHyperbolic
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> from scipy import stats
        >>> x = tf.GeneralizedHyperbolic.from_scipy(stats.norminvgauss(2, 1))
        >>> round(x[0].value_at_risk(0.99), 4)
        3.3758
        """
        name = getattr(getattr(frozen, "dist", None), "name", None)
        shapes = {"genhyperbolic": ["p", "a", "b"], "norminvgauss": ["a", "b"]}.get(str(name))
        if shapes is None:
            raise InputError("frozen must be a frozen scipy.stats.genhyperbolic or norminvgauss")
        given = dict(zip([*shapes, "loc", "scale"], frozen.args)) | frozen.kwds
        values = {"p": -0.5, "loc": 0.0, "scale": 1.0} | given
        unit = cls.from_alpha_beta_delta(values["p"], values["a"], values["b"], 1.0, values["loc"])
        scale = _checks.positive("scale", values["scale"])
        return unit.replace(dispersion=scale**2, gamma=unit.gamma * scale)

    def to_scipy(self, name: str = "genhyperbolic") -> Any:
        """Return a frozen ``genhyperbolic`` or ``norminvgauss``, for a law with one line.

        By default the normal and Student t limits give scipy's ``norm`` and ``t``. It has no law
        for the other limits.

        Parameters
        ----------
        name : str
            "genhyperbolic" or "norminvgauss".

        Returns
        -------
        frozen scipy distribution
            The same law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, [0, 0], [[1, 0.3], [0.3, 2]], [0.2, 0])
        >>> x.marginal(0).to_scipy("norminvgauss").dist.name
        'norminvgauss'
        """
        import scipy.stats

        _checks.choice("name", name, ("genhyperbolic", "norminvgauss"))
        if len(self) > 1 or self.chi == 0 or not self.dispersion.all():
            raise InputError(
                "scipy's distributions need one line, chi > 0 and some dispersion; see marginal()"
            )
        mu, gamma, sigma = float(self.mu[0]), float(self.gamma[0]), math.sqrt(self.dispersion[0, 0])
        if name == "genhyperbolic" and self.chi == math.inf:
            return scipy.stats.norm(mu + gamma, sigma)
        if name == "genhyperbolic" and self.psi == gamma == 0:
            return scipy.stats.t(-2 * self.lam, mu, sigma * math.sqrt(self.chi / (-2 * self.lam)))
        if self.psi in (0, math.inf):
            raise InputError(f"scipy's {name} does not work at the limit psi = {self.psi:g}")
        if name == "norminvgauss" and self.lam != -0.5:
            raise InputError(f"norminvgauss needs lam = −1/2, not {self.lam:g}")
        found = self.to_alpha_beta_delta()
        delta = found["delta"]
        b = found["beta"] * delta
        a = math.hypot(b, math.sqrt(self.chi * self.psi))
        if not a > abs(b):
            raise InputError("psi is so small that scipy's parameters round to the limit psi = 0")
        shapes = (a, b) if name == "norminvgauss" else (self.lam, a, b)
        return getattr(scipy.stats, name)(*shapes, loc=found["mu"], scale=delta)

    def given(self, values: Any) -> GeneralizedHyperbolic:
        """Return the law of the other lines given the values of some, which is a new model.

        Parameters
        ----------
        values : dict or Series
            The value of each line that is known, by its name or its number.

        Returns
        -------
        GeneralizedHyperbolic
            The other lines, in their order.

        Raises
        ------
        InputError
            If no line is left, or the given lines have a singular dispersion.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.normal([0, 0], [[1, 0.5], [0.5, 1]], names=["oil", "gas"])
        >>> x.given({"oil": 2}).mean()
        array([1.])
        """
        if not (pairs := self._joint.by_line("values", _labels.pairs("values", values))):
            raise InputError("values must be a dict or a Series, with the value of a line or more")
        is_known = np.isin(np.arange(len(self)), [line for line, _ in pairs])
        if is_known.all():
            raise InputError("values must leave at least one line out")
        known, rest = np.flatnonzero(is_known), np.flatnonzero(~is_known)
        own = _checks.definite("the given lines' dispersion", self.dispersion[np.ix_(known, known)])
        whitened = np.linalg.inv(np.linalg.cholesky(own))
        gap, skew = (
            whitened @ x[known]
            for x in (self._joint.aligned("values", values) - self.mu, self.gamma)
        )
        slopes = self.dispersion[np.ix_(rest, known)] @ whitened.T
        root = self._joint.root[rest] - slopes @ whitened @ self._joint.root[known]
        lam, chi = self.lam - len(known) / 2 * (self.chi < math.inf), self.chi + gap @ gap
        if not chi and lam <= 0:
            raise InputError("the given lines' density is infinite at these values, which are mu")
        return GeneralizedHyperbolic(
            *(lam, chi, self.psi + skew @ skew),
            *(self.mu[rest] + slopes @ gap, root @ root.T, self.gamma[rest] - slopes @ skew),
            names=[self.names[k] for k in rest],
        )

    def _slopes(self, margin: Margin, y: float, rtol: float) -> Slopes | None:
        from .parameters import slopes

        weights = margin.form.coefficients
        if (variance := float(weights @ self.dispersion @ weights)) <= 0:
            return None
        return slopes(self._mixing, weights, y, float(weights @ self.gamma), variance)

    def _over_random(self, horizon: Any) -> Law:
        """A normal law over a random horizon is a normal mixture."""
        if (
            self.chi < math.inf
            or not _distributions.name_of(horizon)
            or _distributions.functions("horizon", horizon).is_discrete
        ):
            return super()._over_random(horizon)
        parts = 0 * self.mu, self.dispersion, self.mu + self.gamma
        if (own := gig_of(horizon)) is None:
            return Mixture(horizon, *parts, names=self.names)
        return GeneralizedHyperbolic(own.lam, own.chi, own.psi, *parts, names=self.names)

    def _over(self, horizon: float) -> Law:
        mu, dispersion, gamma = (horizon * each for each in (self.mu, self.dispersion, self.gamma))
        if self.chi == math.inf:
            return self.replace(mu=mu, dispersion=dispersion, gamma=gamma)
        if self.chi == 0:
            return self.replace(mu=mu, lam=horizon * self.lam)
        if self.lam == -0.5:
            return self.replace(mu=mu, chi=horizon**2 * self.chi)
        return super()._over(horizon)
