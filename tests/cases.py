"""The reference values, and the laws that they describe."""

import json
import math
import os
from pathlib import Path

import numpy as np
import pytest

import tailforge as tf


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def each_case(name):
    corrections = reference("corrections").get(name, {})
    cases = [case | corrections.get(case["name"], {}) for case in reference(name)]
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["name"])


def close(expected, rel=1e-9, abs=0.0):
    """Compare to a relative tolerance alone: pytest's default absolute one hides small values."""
    return pytest.approx(np.asarray(expected, dtype=float)[()], rel=rel, abs=abs)


def data_file(name):
    folder = os.environ.get("TAILFORGE_DATA")
    if not folder:
        pytest.skip("TAILFORGE_DATA is not set, so the public data sets are not at hand")
    return Path(folder) / name


PUBLISHED = reference("published")
WONG = PUBLISHED["da_fonseca_wong"]


def table_1():
    return tf.WishartProcess(**WONG["model"])


def five_stocks():
    return tf.GeneralizedHyperbolic(**PUBLISHED["li_yin"]["model"], names=PUBLISHED["li_yin"]["names"])


def wishart_laws(case):
    """Return the law that is conditioned on, and the law whose moments are taken."""
    arguments = dict(case["model"])
    model = getattr(tf, arguments.pop("type"))(**arguments)
    if "date" not in case:
        return model, model
    date = math.inf if case["date"] == "stationary" else case["date"]
    return model.at(date), model.at(case.get("moment_date", date))
