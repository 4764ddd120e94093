"""Generating kernels: into a folder, into the cache, on demand, and when things go wrong."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

import tailforge as tf
from cases import close
from tailforge._base import atomic as _atomic
from tailforge._numerics.kernels import generation, store
from tailforge_derive.emit import modules

# The fifth moment of a normal line, through the smallest kernel of order 5.
FIFTH = """
import sys, tailforge as tf
x = tf.GeneralizedHyperbolic.normal([1.0, 0.0], [[1.0, 0.0], [0.0, 1.0]])
print(x[1].tail(threshold=1.0, method="fourier").expect(x[0] ** 5), "sympy" in sys.modules)
"""


def start(cache, code=FIFTH, **environment):
    environment = os.environ | {"TAILFORGE_CACHE": str(cache)} | environment
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def answer(process):
    """Check the moment, and return whether sympy was loaded and how often it said so."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    value, loaded = out.split()
    assert float(value) == close(stats.norm(1).moment(5))
    return loaded == "True", err.count("generating")


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("filled")
    assert answer(start(cache)) == (True, 1)
    return cache


def kernel_in(cache):
    (path,) = cache.glob("*/gh_order_5.py")
    return path


def test_the_committed_kernels_are_current(cli):
    assert cli("generate", "--check").status == 0


def test_a_cached_order_needs_no_sympy(filled):
    assert answer(start(filled)) == (False, 0)


@pytest.mark.parametrize(
    "damage", [lambda text: text[:700], lambda text: text.replace("10*", "11*"), lambda _: "\0"]
)
def test_a_damaged_kernel_is_made_again(filled, tmp_path, damage):
    path = kernel_in(shutil.copytree(filled, tmp_path / "cache"))
    sound = path.read_text()
    path.write_text(damage(sound))
    assert answer(start(tmp_path / "cache")) == (True, 1)
    assert path.read_text() == sound


def test_damaged_compiled_code_is_compiled_again(filled):
    compiled = list(kernel_in(filled).parent.glob("__pycache__/*.nb[ic]"))
    assert compiled or os.environ.get("NUMBA_CACHE_DIR")
    for path in compiled:
        path.write_bytes(path.read_bytes()[:40])
    assert answer(start(filled)) == (False, 0)


def test_a_kernel_from_another_version_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(modules, "stamp", lambda: "another version")
    foreign = modules.of_order("gh", 5).source
    for folder in "another version", store.cache_folder().name:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "gh_order_5.py").write_text(foreign)
    assert answer(start(tmp_path)) == (True, 1)


def test_two_processes_at_once(tmp_path):
    for process in [start(tmp_path), start(tmp_path)]:
        answer(process)
    assert answer(start(tmp_path)) == (False, 0)


def test_a_run_that_is_killed_while_writing_leaves_no_kernel(tmp_path):
    killed = start(tmp_path, "import os; os.fsync = lambda _: os._exit(9)\n" + FIFTH)
    killed.communicate()
    assert killed.returncode == 9
    assert not list(tmp_path.glob("*/*.py"))
    assert answer(start(tmp_path)) == (True, 1)


def test_an_interrupted_write_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (path := tmp_path / "kept.txt").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        _atomic.write(path, "new")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("kept.txt", "old")]


def test_nothing_is_writable(tmp_path):
    """Files stand where each cache folder would go, which stops even root."""
    (blocked := tmp_path / "home").write_text("")
    for package in store.SHIPPED, Path(tf.__file__).parent:
        copy = shutil.copytree(
            package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__")
        )
        for folder in [copy, *filter(Path.is_dir, copy.iterdir())]:
            (folder / "__pycache__").write_text("")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked))
    process = start("", PYTHONPATH=str(tmp_path), NUMBA_CACHE_DIR="", **homes)
    assert answer(process) == (True, 1)
    assert not list(tmp_path.rglob("*.nbi"))


def test_generation_can_be_switched_off(tmp_path):
    _, err = start(tmp_path, TAILFORGE_GENERATE="0").communicate()
    assert "run `tailforge generate --family gh --order 5`" in err


def test_a_wrong_kernel_is_not_put_in_place(tmp_path, monkeypatch):
    module, right = modules.of_order("gh", 4), modules.of_order
    wrong = replace(module, source=module.source.replace("6*", "7*"))
    monkeypatch.setattr(modules, "of_order", lambda f, n: wrong if f == "gh" else right(f, n))
    with pytest.raises(tf.KernelError, match="m_4"):
        list(generation.generate(tmp_path, ["gh"], 4))
    assert not (tmp_path / "gh_order_4.py").exists()


def test_output_is_a_self_contained_package_and_check_finds_what_is_stale(cli, tmp_path):
    folder = tmp_path / "kernels"
    run = cli("generate", "--order", 6, "--output", folder)
    assert re.search(r"wishart_order_6.py: written .* operations: cumulants \d+", run.out)
    code = (
        "import sys, kernels.nmvm_order_6, kernels.gh_base\n"
        "assert not any('tailforge' in name for name in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert "written" not in cli("generate", "--order", 6, "--output", folder).out

    (folder / "gh_base.py").write_text("edited")
    (folder / "orphan.py").write_text("")
    (folder / "_series.py").unlink()
    run = cli("generate", "--check", "--output", folder)
    assert run.status == 1
    assert ": _series.py, gh_base.py, orphan.py;" in run.err


def test_an_order_beyond_the_limit_is_refused_at_once(cli):
    assert "at most 12" in cli("generate", "--order", 13).err
    with pytest.raises(tf.InputError, match="at most 12"):
        tf.example()[0] ** 13


@pytest.mark.parametrize("family", store.FAMILIES)
def test_kernel_size_grows_polynomially(family):
    small, large = (sum(modules.of_order(family, order).operations.values()) for order in (6, 12))
    assert small < large < 2**3 * small


def test_the_book_compiles_without_overfull_lines(cli, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    assert cli("formula", "--book", "formulas.tex").status == 0
    subprocess.run(
        ["pdflatex", "-halt-on-error", "formulas.tex"],
        check=True,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert "Overfull" not in (tmp_path / "formulas.log").read_text(errors="replace")


def test_a_changed_callee_in_another_file_is_compiled_again(tmp_path):
    head = "from tailforge_kernels._jit import helper, kernel\n"
    (tmp_path / "outer.py").write_text(f"{head}from inner import g\n@kernel\ndef f(): return g()")
    for value in "1", "22":
        (tmp_path / "inner.py").write_text(f"{head}@helper\ndef g(): return {value}")
        out, _ = start(
            tmp_path, "import outer; print(outer.f())", PYTHONPATH=str(tmp_path)
        ).communicate()
        assert out.strip() == value
