"""The public surface, as one line for each function, member and option."""

import argparse
import inspect
from functools import cached_property

import tailforge as tf
from tailforge._io.cli.main import parser


def signature(function):
    found = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"
    ]
    return found.replace(parameters=parameters, return_annotation=found.empty)


def members(cls):
    if (
        "Made by" not in (cls.__doc__ or "")
        and cls.__init__ is not object.__init__
        and cls.__name__ not in MADE_FOR_YOU
    ):
        yield str(signature(cls.__init__))
    attributes = {name for base in cls.__mro__ for name in vars(base).get("__annotations__", {})}
    for name in sorted({*dir(cls), *attributes}):
        if not name.startswith("_"):
            member = getattr(cls, name, None)
            is_method = inspect.isroutine(member) and not isinstance(member, cached_property)
            yield f".{name}{signature(member) if is_method else ''}"


MADE_FOR_YOU = {"Conditional", "Loss", "Portfolio", "Sweep"}


def surface():
    for name in [*tf.__all__, *(f"plots.{name}" for name in tf.plots.__all__)]:
        value = getattr(tf.plots, name[6:]) if "." in name else getattr(tf, name)
        if inspect.isfunction(value):
            yield f"{name}{signature(value)}"
        elif inspect.isclass(value) and issubclass(value, BaseException):
            yield f"{name} < {', '.join(base.__name__ for base in value.__bases__)}"
        elif inspect.isclass(value):
            yield from (name + member for member in members(value))
    (commands,) = (
        action for action in parser()._actions if isinstance(action, argparse._SubParsersAction)
    )
    for command, each in commands.choices.items():
        for action in each._actions:
            spellings = action.option_strings or [action.dest]
            yield " ".join(["tailforge", command, *spellings, *(action.choices or ())])
