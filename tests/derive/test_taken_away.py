"""The package that `generate --output` writes, in a process that has only numpy and numba."""

import json
import math
import re
import subprocess
import sys

import pytest
import sympy as sp
from scipy import stats

import tailforge as tf
from cases import WONG, close, reference
from tailforge._io.cli.main import main
from tailforge._numerics.kernels import generation, store

GUARD = """
import json, sys
for name in "tailforge tailforge_kernels tailforge_derive sympy scipy mpmath jinja2".split():
    sys.modules[name] = None
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("away")
    assert main(["generate", "--output", str(folder / "mine")]) == 0
    (example,) = re.findall("```python\n(.*?)```", (folder / "mine/README.md").read_text(), re.S)

    def run(code):
        source = f"{GUARD}{example}\nprint(json.dumps({code}))"
        out = subprocess.check_output([sys.executable], input=source, cwd=folder, text=True)
        return json.loads(out.splitlines()[-1])

    return run


def test_its_example_runs_and_its_numbers_are_right(run):
    found = run("""[
        kernels.wishart_tail_probability(9.0, 3.5, [[1.0]]),
        kernels.wishart_tail_moment(9.0, 3, 3.5, [[1.0]]),
        kernels.wishart_mgf_derivative(0.25, 1, 3.5, [[1.0]]),
        kernels.gh_tail_probability(4.0, 1.3, 1.0, 3.0, 0.0, 1.0, 1.0),
        kernels.gh_tail_moment(4.0, 2, 1.3, 1.0, 3.0, 0.0, 1.0, 1.0),
    ]""")
    chi2, gh = stats.chi2(3.5), stats.genhyperbolic(1.3, 2.0, 1.0)
    expected = [
        chi2.sf(9),
        3.5 * 5.5 * 7.5 * stats.chi2.sf(9, 9.5) / chi2.sf(9),
        3.5 * 0.5**-2.75,
        gh.sf(4),
        gh.expect(lambda x: x * x, lb=4, ub=80, epsabs=0, epsrel=1e-12) / gh.sf(4),
    ]
    assert found == close(expected, 1e-9)


def test_the_reference_values(run):
    cases = reference("gh")
    calls = [f"kernels.gh_tail_probability({c['threshold']}, **{c['model']})" for c in cases]
    calls += [f"kernels.gh_tail_moment({c['threshold']}, 1, **{c['model']})" for c in cases]
    expected = [case[name] for name in ("probability", "mean") for case in cases]
    for row in WONG["table_6_level_0.95"]:
        weights = {"x11": [1, 0], "x22": [0, 1], "s": [1, 1]}[row["loss"]]
        given = f"{row['value_at_risk']}, 2, weights={weights}, **{WONG['table_5']}"
        calls.append(f"kernels.wishart_tail_moment({given})")
        expected.append(row["value"][1])
    assert run(f"[{', '.join(calls)}]") == close(expected)


def test_an_installed_copy_checks_where_it_generates(monkeypatch, tmp_path):
    monkeypatch.setenv("TAILFORGE_CACHE", str(tmp_path))
    monkeypatch.setattr(generation, "default_folder", store.cache_folder)
    command = ["generate", "--family", "gh", "--order", "6"]
    assert [main([*command, *flag]) for flag in (["--check"], [], ["--check"])] == [1, 0, 0]


def test_a_law_from_a_cgf_goes_with_it(cli):
    t = sp.Symbol("t")
    tf.save(tf.from_cgf(-2.5 * sp.log(1 - t) + t, [t]), "gamma.toml")
    assert cli("generate", "--model", "gamma.toml", "--output", "mine").status == 0
    code = "from mine import law\nprint(law.mgf_derivative(0.5, 1).real)\nlaw.cgf(1.5)"
    done = subprocess.run([sys.executable], input=GUARD + code, capture_output=True, text=True)
    assert float(done.stdout) == close(6 * 2**2.5 * math.exp(0.5))
    assert "inside the strip" in done.stderr
