"""The docstrings are the reference: each is complete, and its example runs."""

import doctest
import inspect
import re

import numpy as np
import pytest

import tailforge as tf


def public():
    named = {name: getattr(tf, name) for name in tf.__all__ if name != "plots"}
    named |= {f"plots.{name}": getattr(tf.plots, name) for name in tf.plots.__all__}
    for cls in [each for each in named.values() if inspect.isclass(each)]:
        for name in (name for name in dir(cls) if not name.startswith("_")):
            member = getattr(cls, name)
            if inspect.isfunction(member := getattr(member, "__func__", member)):
                named[member.__qualname__] = member
    return named


PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value, text = PUBLIC[name], inspect.cleandoc(PUBLIC[name].__doc__)
    if inspect.isfunction(value):
        signature = inspect.signature(value)
        described = " ".join(re.findall(r"^\**(\w+(?:, \w+)*)(?: :|$)", text, re.MULTILINE))
        assert set(signature.parameters) - {"self", "cls"} <= set(re.findall(r"\w+", described))
        assert "\nReturns\n" in text or signature.return_annotation == "None"
    test = doctest.DocTestParser().get_doctest(text, {"tf": tf, "np": np}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert tried
    assert not failed
