"""Model files: TOML with ``format = 1``, a `type`, and that constructor's arguments."""

from __future__ import annotations

import inspect
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, cast

import numpy as np

from .. import _laws
from .._analysis.fitting.observed import Observed
from .._analysis.market.forecast import Dynamics
from .._base import atomic as _atomic
from .._base import checks as _checks
from .._base import text
from .._base.errors import InputError
from .._base.frozen import Frozen, Model
from .._core.treaties.law import Reinsured
from . import model_parts

FORMAT = 1
SOURCE_KEYS = (
    "description",
    "input",
    "sum_by",
    "split_by",
    "where",
    "model",
    "symmetric",
    "volatility",
    "correlation",
    *("threshold", "counts", "sizes", "tail", "limit", "periods", "exposure", "trend"),
)
# tomllib's memory grows with the square of a dotted key's length.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:\\.|[^"\n])*+"|'[^'\n]*+')[ \t]*+){100}""")
LAWS = tuple(kind for family in _laws.FAMILIES for kind in family.saved)


# The keys that hold a table of their own, and the types that each allows.
_PARTS = {
    "mixing": ("GIG", "WeightedPoints", "scipy"),
    "generator": ("Normal", "StudentT", "Laplace", "Logistic", "ExponentialPower"),
    "counts": (*LAWS, *model_parts.BUILDERS),
    "claims": (*LAWS, *model_parts.BUILDERS),
    "law": (*LAWS, *model_parts.BUILDERS),
    "laws": (*LAWS, *model_parts.BUILDERS),
    "horizon": (*LAWS, *model_parts.BUILDERS),
    "copula": ("GaussianCopula", "StudentCopula", "ClaytonCopula", "GumbelCopula"),
    "residuals": ("GeneralizedHyperbolic", "Scenarios"),
    "loss": ("Loss", "Layers"),
    "treaties": ("ExcessOfLoss", "QuotaShare", "StopLoss"),
}


def _builder(kind: str) -> Callable[..., Any]:
    if kind in model_parts.BUILDERS:
        return model_parts.BUILDERS[kind]
    made = _laws.resolved("CustomLaw" if kind == "cgf" else kind)
    return cast(Callable[..., Any], getattr(made, "_from_entries", made))


def load(path: str | os.PathLike[str]) -> Any:
    """Return the law, or the process, in a model file.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Law or WishartProcess
        The model.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> tf.save(tf.example("danish"), "danish.toml")
    >>> tf.load("danish.toml") == tf.example("danish")
    True
    """
    return load_with_source(Path(path))[0]


def load_with_source(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return the model, and the file's record of where it came from."""
    try:
        entries = tomllib.loads(_text(path))
        if "format" not in entries:
            close = next(
                (k for k in entries if "did you" in _checks.suggestion(k, ["format"])), None
            )
            raise InputError(
                f"a model file needs format = {FORMAT}" + f", not {close!r}" * bool(close)
            )
        if (version := entries.pop("format")) != FORMAT or isinstance(version, bool):
            raise InputError(
                f"format = {version!r} is not known; this version reads format = {FORMAT}"
            )
        source = entries.pop("source", {})
        if not isinstance(source, dict) or not all(isinstance(v, str) for v in source.values()):
            raise InputError("source must be a table of strings")
        model_parts.check_keys(source, SOURCE_KEYS, "source")
        if "observed" in entries:
            source["observed"] = Observed.read(entries.pop("observed"))
        state = entries.pop("filter", None)
        model = _built(entries, LAWS, "source")
        if state is not None:
            model_parts.check_keys(state, Dynamics._fields, "filter")
            residuals = _part("residuals", state.get("residuals", {}))
            source["filter"] = Dynamics.read(residuals, state, len(model.names))
        return model, source
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: entries are nested too deeply for a model file") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read the file") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{path}: an entry has the wrong type: {error}") from None


def _text(path: Path) -> str:
    """Decode a model file. TOML is UTF-8, but Windows programs save it in other ways."""
    text.check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = text.read_all(file)
    declared = text.declared_encoding(data)
    for encoding in [declared] if declared else ["utf-8", "cp1252"]:
        try:
            content = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeError:
            continue
        if "\0" in content or (encoding == "cp1252" and not text.is_western(data)):
            break
        if encoding == "cp1252":
            warnings.warn(
                f"{path} is not UTF-8, so it was read as Windows-1252; if names look wrong, save "
                "it as UTF-8",
                stacklevel=4,
            )
        if _DEEP_KEY.search(content):
            raise RecursionError
        return content
    raise InputError(
        "the file's encoding is not one that can be told for certain; save it as UTF-8"
    )


def _built(entries: dict[str, Any], kinds: Sequence[str], *other_keys: str) -> Any:
    if "treaties" in entries and "Compound" in kinds:
        treaties = _listed("treaties", entries.pop("treaties"))
        return Reinsured(_built(entries, _PARTS["law"], *other_keys), treaties)
    if "type" not in entries:
        close = next((k for k in entries if "did you" in _checks.suggestion(k, ["type"])), None)
        hint = (
            f"did you mean 'type' for {close!r}?" if close else f"it is one of {', '.join(kinds)}"
        )
        raise InputError(f"the key 'type' is missing; {hint}")
    kind = _checks.choice("type", entries.pop("type"), kinds)
    builder = _builder(kind)
    signature = inspect.signature(builder.__init__ if isinstance(builder, type) else builder)  # type: ignore[misc]
    parameters = {
        k: p
        for k, p in signature.parameters.items()
        if k != "self" and p.kind == p.POSITIONAL_OR_KEYWORD
    }
    model_parts.check_keys(
        entries, [*parameters, "type", *other_keys, *["treaties"] * (kind in LAWS)], kind
    )
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in entries:
            raise InputError(f"{kind} needs the key {key!r}")
    parts = {
        key: _listed(key, value) if key == "laws" else _part(key, value)
        for key, value in entries.items()
        if key in _PARTS
    }
    return builder(**entries | parts)


def _listed(key: str, values: Any) -> list[Any]:
    if not isinstance(values, list):
        raise InputError(f"{key} must be a list of tables, each headed [[{key}]]")
    found = []
    for k, each in enumerate(values, 1):
        try:
            found.append(_part(key, each))
        except InputError as error:
            raise InputError(f"entry {k} of {key}: {error}") from None
    return found


def _part(key: str, value: Any) -> Any:
    """A count, a claim size or a part may be a plain number."""
    is_number = isinstance(value, int | float) and "Loss" in _PARTS[key]
    return value if is_number else _built(dict(value), _PARTS[key])


def save(law: Any, path: str | os.PathLike[str]) -> None:
    """Write a law or a process to a model file, which `load` reads back exactly.

    Parameters
    ----------
    law : Law or WishartProcess
        One that holds Python code cannot be saved; pickle it.
    path : str or path
        The file.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> tf.save(tf.example("danish"), "danish.toml")
    >>> tf.load("danish.toml") == tf.example("danish")
    True
    """
    _atomic.write(path, as_toml(law))


def as_toml(
    law: Any,
    source: Mapping[str, str] | None = None,
    observed: Observed | None = None,
    state: Dynamics | None = None,
) -> str:
    """Return the text of a model file."""
    if not isinstance(law, Model):
        raise InputError(f"law must be a tailforge law or process, not a {type(law).__name__}")
    return _table(
        {
            "format": FORMAT,
            **described(law),
            "source": source,
            "observed": observed and observed.entries(),
            "filter": state and state.entries() | {"residuals": described(state.residuals)},
        },
        "",
    )


def _table(entries: Mapping[str, Any], path: str) -> str:
    """Write the plain entries, and then the tables."""
    import tomli_w

    plain, tables = [], []
    for key, value in entries.items():
        if key in ("laws", "treaties"):
            tables += [f"\n[[{path}{key}]]\n{_table(each, f'{path}{key}.')}" for each in value]
        elif isinstance(value, Mapping) and key in (*_PARTS, "observed", "filter"):
            tables.append(f"\n[{path}{key}]\n{_table(value, f'{path}{key}.')}")
        elif isinstance(value, Mapping):
            nested = reduce(
                lambda inner, name: {name: inner}, f"{path}{key}".split(".")[::-1], value
            )
            tables.append(f"\n{tomli_w.dumps(nested)}")
        elif isinstance(value, np.ndarray):
            plain.append(f"{key} = {_array(value)}\n")
        elif value is not None:
            plain.append(tomli_w.dumps({key: value}))
    return "".join(plain + tables)


def _array(values: np.ndarray) -> str:
    """Write a matrix with one row to a line."""
    if values.ndim == 1:
        return repr(values.tolist())
    return "[\n" + "".join(f"    {row!r},\n" for row in values.tolist()) + "]"


def described(law: Frozen) -> dict[str, Any]:
    """Return the entries of a law in a model file."""
    if isinstance(law, Reinsured):  # the treaties follow their book, so that they can be typed in
        treaties = [each._entries() for each in law.treaties]
        return {**_described_part("law", law.law), "treaties": treaties}
    return _with_parts(law._entries())


def _with_parts(entries: dict[str, Any]) -> dict[str, Any]:
    return entries | {key: _described_part(key, x) for key, x in entries.items() if key in _PARTS}


def _described_part(key: str, part: Any) -> Any:
    if key == "laws":
        return [_described_part("law", each) for each in part]
    if isinstance(part, float):
        return part
    if (entries := model_parts.entries(part, key == "mixing")) is not None:
        return _with_parts(entries)
    if isinstance(part, Frozen) and (isinstance(part, Model) or type(part).__name__ in _PARTS[key]):
        return described(part)
    raise InputError(
        f"this {key} is defined by Python code, which a model file cannot hold; pickle the law"
    )
