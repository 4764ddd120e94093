"""Validation at the boundary: each failure names the argument and the rule."""

from __future__ import annotations

import difflib
import math
import numbers
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .errors import InputError
from .types import EPSILON, RTOL, Array, Numbers, Seed

LONGEST_HORIZON = 1e15  # beyond this, floating point does not count whole periods


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return the end of a message: the option that was probably meant, or else all of them."""
    spelled = {option.casefold(): option for option in options}
    if close := difflib.get_close_matches(word.casefold(), spelled, n=1):
        return f"did you mean {spelled[close[0]]!r}?"
    listed = ", ".join(map(repr, list(spelled.values())[:12]))
    return f"choose from {listed}{', ...' if len(spelled) > 12 else ''}"


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} cannot be {value!r}; {suggestion(str(value), options)}")
    return value


def array(name: str, value: Any, *, infinite: bool = False) -> Array:
    """Return a new float array without NaN, and without infinities unless they are allowed."""
    try:
        raw = np.asarray(value)
        if (
            raw.dtype.kind not in "biufO"
            or value is None
            or (raw is not value and np.ma.is_masked(value))
        ):
            raise TypeError
        result = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be real numbers in a regular shape") from None
    good = ~np.isnan(result) if infinite else np.isfinite(result)
    if np.count_nonzero(good) < good.size:
        place = tuple(int(k) for k in np.argwhere(~good)[0]) if result.ndim else ()
        where = f" at index {', '.join(map(str, place))}" if place else ""
        rule = "must not be NaN" if infinite else "must be finite, without NaN"
        raise InputError(f"{name} {rule}; found {result[place]}{where}")
    return result


def number(name: str, value: Any, *, infinite: bool = False) -> float:
    """Return one real number."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if type(value) is int and abs(value) <= sys.float_info.max:
        return float(value)
    if isinstance(value, bool):
        raise InputError(f"{name} must be a number, not {value}")
    result = array(name, value, infinite=infinite)
    if result.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {result.shape}")
    return float(result)


def positive(name: str, value: Any) -> float:
    """Return one number above zero."""
    if (result := number(name, value)) <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return result


def horizon(value: Any) -> float:
    """Return a number of periods."""
    if not 1 / LONGEST_HORIZON <= (result := positive("horizon", value)) <= LONGEST_HORIZON:
        raise InputError(
            f"horizon must lie within the limits of {1 / LONGEST_HORIZON:g} and "
            f"{LONGEST_HORIZON:g} periods, not {result:g}"
        )
    return result


def integer(name: str, value: Any, least: int = 0) -> int:
    """Return a whole number that is at least `least`."""
    if type(value) is int and value >= least:
        return value
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def thresholds(name: str, value: Any) -> Numbers:
    """Return a float for a scalar and an array otherwise. Infinities are allowed."""
    if isinstance(value, float) and value == value:
        return float(value)
    result = array(name, value, infinite=True)
    return result if result.ndim else float(result)


def levels(name: str, value: Any) -> Numbers:
    """The same, for numbers strictly between 0 and 1."""
    if isinstance(value, float) and 0 < value < 1:
        return float(value)
    result = thresholds(name, value)
    outside = np.extract((result <= 0) | (result >= 1), result)
    if outside.size:
        raise InputError(
            f"{name} must lie strictly between 0 and 1, as in (0, 1), not {outside[0]:g}"
        )
    return result


def level(value: Any) -> float:
    """Return one level."""
    return float(levels("level", number("level", value)))


def tolerance(rtol: Any) -> float:
    """Return a relative tolerance, or without one the default aim."""
    if rtol is None:
        return RTOL
    if type(rtol) is float and 0 < rtol < 1:
        return rtol
    return float(levels("rtol", number("rtol", rtol)))


def vector(name: str, value: Any, size: int | None = None) -> Array:
    """Return a read-only vector. A scalar is a vector of one entry."""
    result = np.atleast_1d(array(name, value))
    if result.ndim != 1 or not result.size or size not in (None, result.size):
        wanted = "a non-empty vector" if size is None else f"a vector of length {size}"
        raise InputError(f"{name} must be {wanted}, not of shape {np.shape(value)}")
    return frozen(result)


def square(name: str, value: Any, size: int | None = None) -> Array:
    """Return a read-only square matrix. A scalar is a 1 × 1 matrix."""
    result = array(name, value)
    result = result.reshape(1, 1) if result.size == 1 else result
    rows = len(result) if size is None else size
    if not result.size or result.shape != (rows, rows):
        wanted = "a square matrix" if size is None else f"a {size} × {size} matrix"
        raise InputError(f"{name} must be {wanted}, not of shape {np.shape(value)}")
    return frozen(result)


def symmetric(name: str, value: Any, size: int | None = None) -> Array:
    """Return a symmetric matrix, forgiving asymmetry at the level of rounding."""
    result = square(name, value, size)
    if np.array_equal(result, result.T):
        return result
    root = np.sqrt(np.abs(np.diag(result)))
    excess = np.abs(result - result.T) - 1e-12 * (np.outer(root, root) + np.abs(result))
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise InputError(
            f"{name} must be symmetric, but [{i}, {j}] is {result[i, j]:.12g} "
            f"and [{j}, {i}] is {result[j, i]:.12g}"
        )
    return frozen((result + result.T) / 2)


def definite(name: str, value: Any, size: int | None = None) -> Array:
    """Return a symmetric positive definite matrix."""
    result = symmetric(name, value, size)
    if not _has_cholesky(result, -len(result) * EPSILON):
        raise InputError(f"{name} must be positive definite; {_smallest(result)}")
    return result


def semidefinite(name: str, value: Any, size: int | None = None) -> Array:
    """Return a symmetric positive semi-definite matrix, forgiving rounding."""
    result = symmetric(name, value, size)
    used = np.diag(result) != 0
    block = result if used.all() else result[np.ix_(used, used)]
    if result[~used].any() or not _has_cholesky(block, 1e-12 + 8 * len(result) * EPSILON):
        raise InputError(f"{name} must be positive semi-definite; {_smallest(result)}")
    return result


def _has_cholesky(matrix: Array, slack: float) -> bool:
    padded = matrix.copy()
    padded[np.diag_indices(len(matrix))] *= 1 + slack
    try:
        np.linalg.cholesky(padded)
    except np.linalg.LinAlgError:
        return False
    return True


def _smallest(matrix: Array) -> str:
    return f"its smallest eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.3g}"


def probabilities(name: str, value: Any, size: int) -> Array:
    """Return non-negative numbers that sum to 1, rescaled if they miss it by their rounding."""
    result = vector(name, value, size)
    if result.min() < 0:
        raise InputError(f"{name} must not be negative; found {result.min():g}")
    if (miss := abs(result.sum() - 1)) <= 1e-9:
        return result
    if miss > rounding_of_sum(result):
        raise InputError(f"{name} must sum to 1, not {result.sum():.12g}")
    return frozen(result / result.sum())


def rounding_of_sum(shares: Array) -> float:
    """Return how far a sum may be off, for shares kept in float32 or to six digits or more."""
    slack = 1e-6 if (shares.astype(np.float32) == shares).all() else 1e-9
    used = shares[shares > 0]
    if not len(used):
        return slack
    significant = 10.0 ** (np.floor(np.log10(used)) - 5)
    for units in [10.0**-places for places in range(6, 13)] + [
        significant / 10**k for k in range(4)
    ]:
        if (
            np.abs(used / units - np.round(used / units)) <= 1e-7 * np.minimum(used / units, 1e4)
        ).all():
            count = len(shares) if np.isscalar(units) else len(used)
            slack = max(slack, 0.5001 * float(np.broadcast_to(units, count).sum()))
    return slack if not np.ptp(shares) else min(slack, 0.01)


def names(value: Any, size: int) -> tuple[str, ...]:
    """Return one distinct name for each line."""
    if value is None:
        return tuple(f"x{k + 1}" for k in range(size))
    given = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if len(given) != size or not all(isinstance(name, str) for name in given):
        raise InputError(f"names must be {size} strings, one for each line")
    if len(set(given)) < size:
        twice = next(name for name in given if given.count(name) > 1)
        raise InputError(f"names must be distinct, but {twice!r} occurs more than once")
    return tuple(map(str, given))


def table(name: str, value: Any) -> Array:
    """Return a matrix with one row for each outcome. A vector is one column."""
    result = array(name, value)
    result = result[:, None] if result.ndim == 1 else result
    if result.ndim != 2 or not result.size:
        raise InputError(f"{name} must be a non-empty table, not of shape {np.shape(value)}")
    return frozen(result)


def generator(rng: Seed) -> np.random.Generator:
    """Return a random generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a non-negative seed or a Generator, not {rng!r}") from None


def frozen(values: Array) -> Array:
    """Make an array read-only, and return it."""
    values.flags.writeable = False
    return values
