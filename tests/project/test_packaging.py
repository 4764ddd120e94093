"""The public surface, what importing costs, and installing outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from cases import ROOT, close
from surface import surface

PINNED = ROOT / "tests" / "public_surface.txt"


def test_the_public_surface_is_pinned():
    """A released line may gain optional parameters at its end. Nothing else about it may change."""
    assert list(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_the_runtime_loads_nothing_heavy():
    code = (
        "import sys, tailforge as tf\n"
        "for name in 'table-1', 'five-stocks':\n"
        "    tf.example(name).total().tail(level=0.9).covariance()\n"
        "heavy = 'sympy jinja2 pandas polars pyarrow narwhals matplotlib scipy.stats'.split()\n"
        "heavy += ['scipy.special', 'tailforge._engines.grid.margin']\n"
        "print(*set(heavy) & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """The working tree as a git repository, an sdist and a wheel."""
    repository = tmp_path_factory.mktemp("packaging") / "tailforge"
    shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".*", "__pycache__", "dist"))
    git = "git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for command in (
        ["init"],
        ["add", "."],
        ["commit", "--no-gpg-sign", "--no-verify", "-m", "Everything"],
    ):
        run(*git, *command)
    run(sys.executable, "-m", "build", repository)
    (wheel,), (sdist,) = (repository.glob(f"dist/*{suffix}") for suffix in (".whl", ".tar.gz"))
    return {"wheel": wheel, "sdist": sdist, "git": f"git+{repository.as_uri()}"}


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_each_kind_of_install_runs_the_report(sources, kind, tmp_path):
    # One place for all three, so that numba's cache, which checks the source, serves each.
    shutil.rmtree(site := tmp_path.parent / "site", ignore_errors=True)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, sources[kind])
    assert (site / "tailforge" / "py.typed").exists()
    options = {
        "cwd": tmp_path,
        "env": os.environ
        | {
            "PYTHONPATH": str(site),
            "TAILFORGE_CACHE": str(tmp_path / "cache"),
            "NUMBA_CACHE_DIR": str(tmp_path.parent / "compiled"),
        },
    }
    assert str(site) in run(
        sys.executable, "-c", "import tailforge; print(tailforge.__file__)", **options
    )
    found = json.loads(
        run(
            site / "bin" / "tailforge",
            "report",
            "five-stocks",
            "--json",
            "--html",
            "r.html",
            **options,
        )
    )
    assert found["levels"][0]["expected_shortfall"] == close(13.982205126833342)
    if kind == "wheel":
        run(site / "bin" / "tailforge", "generate", "--family", "gh", "--order", 6, **options)
        assert [path.name for path in (tmp_path / "cache").glob("*/*.py")] == ["gh_order_6.py"]
        code = (
            "import sys, tailforge as tf; x = tf.example('five-stocks');"
            "x[0].tail(level=0.9, method='fourier').expect(x[1] ** 5);"
            "print('sympy' in sys.modules)"
        )
        assert run(sys.executable, "-c", code, **options).strip() == "False"
