"""Faults at the edges: of floating point, of other libraries, and of the process."""

import json
import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
from numba.core import event
from scipy import stats

import tailforge as tf
from cases import DISPERSION, FAMILIES, GAMMA, MU, close
from tailforge_kernels import _jit

GH = tf.GeneralizedHyperbolic
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and file descriptors")


def python(code, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-8, 1e-12])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_moments_that_nearly_diverge(order, gap):
    df = order + gap
    loss, t = GH.student_t(df, 0, 1)[0], stats.t(df)
    # By parts: (df − k) E[X^k; X > y] = y^(k−1) (df + y²) f(y) + (k − 1) df E[X^(k−2); X > y].
    partial = {-1: 0.0, 0: t.sf(2)}
    for k in range(1, order + 1):
        partial[k] = (2 ** (k - 1) * (df + 4) * t.pdf(2) + (k - 1) * df * partial[k - 2]) / (df - k)
    assert loss.tail(threshold=2).expect(loss**order) == close(partial[order] / partial[0], 1e-10)


@pytest.mark.parametrize("factor", [1e4, 1e11, 1e-11])
@pytest.mark.parametrize("kind", ["scenarios", "gh"])
@pytest.mark.parametrize("with_target", [False, True])
def test_lines_of_very_different_size(factor, kind, with_target):
    """No weights near the optimum, at each line's own scale, do better."""
    sizes = np.array([1, factor, 1.5, 0.7])
    dispersion = np.full((4, 4), -0.2) + np.eye(4)
    law = GH.nig(1, 1, [0.1, 0.05, -0.2, 0.3] * sizes, dispersion * np.outer(sizes, sizes))
    law = tf.Scenarios(law.sample(300, rng=0)) if kind == "scenarios" else law
    target = -0.1 * min(factor, 1) if with_target else None
    best = tf.optimize_portfolio(law, 0.9, target_mean=target)
    assert best.weights.sum() == close(1)
    assert best.mean == close(target or best.mean, 1e-8)
    units, rows = min(factor, 1) / sizes, np.array([np.ones(4), law.mean()][: 1 + with_target])
    free = np.linalg.svd(rows * units / np.abs(rows * units).max(axis=1, keepdims=True))[2][
        len(rows) :
    ]
    for step in np.random.default_rng(0).normal(size=(20, len(free))) @ free * units * 0.01:
        assert law.total(best.weights + step).expected_shortfall(0.9) >= best.expected_shortfall * (
            1 - 1e-9
        )


def test_limits_map_to_scipys_own_laws():
    for law in GH.student_t(6, 1, 4), GH(-2, 3, 0, 1, 4), GH.normal(1, 4):
        assert law.to_scipy().isf(0.01) == close(law[0].value_at_risk(0.99))
    for law in GH.skew_t(6, 0, 1, 0.5), GH.variance_gamma(1, 2, 0, 1), GH(-2, 1, 1e-40, 0, 1, 1):
        with pytest.raises(tf.InputError, match="scipy"):
            law.to_scipy()


def test_discrete_scipy_laws_on_values_that_are_not_whole():
    points = stats.rv_discrete(values=([0.5, 1.25, 3.5], [0.2, 0.5, 0.3]))
    for mixing, values, chances in (
        (points(), points.xk, points.pk),
        (points(loc=0.1), points.xk + 0.1, points.pk),
        (stats.binom(2, p=0.5, loc=0.3), np.arange(3) + 0.3, [0.25, 0.5, 0.25]),
    ):
        assert tf.Mixture(mixing, 0, 1)[0].sf(2) == close(stats.norm.sf(2 / values**0.5) @ chances)


READINGS = {
    "Sensitivities": "x.hessian",
    "Tail": "x.contributions()",
    "Conditional": "x.contributions()",
    "Loss": "x.sf(1.0)",
    "Polynomial": "x._law.total().tail(level=0.9).expect(x)",
    "Portfolio": "x.weights",
    "Sweep": "x.contributions",
    "Fit": "x.law.mean()",
    "Backtest": "x.value_at_risk",
    "CapitalSet": "x.vertices",
    "Cone": "x.normals",
    "Table": "x.values",
    "Formula": "len(x.latex())",
}


def test_every_public_object_works_in_a_new_process(tmp_path):
    (tmp_path / "a.csv").write_text("a\n1.5\n")
    gh, objects = GH.nig(1, 2, MU, DISPERSION, GAMMA), [tf.read_table(tmp_path / "a.csv")]
    for name in "wishart", "process", "gh", "points", "cgf", "scenarios":
        law = FAMILIES[name]()
        tail = law.total().tail(level=0.9)
        objects += [law, tail, law.total(), law[0] * law[1], law.total().given(tail.threshold)]
        objects += [tf.sensitivities(law, [1, 2, 3], 0.9, measure) for measure in ("es", "var")]
    data, cone = gh.sample(60, rng=0), tf.Cone.orthant(3)
    objects += [tf.optimize_portfolio(gh, 0.9), tf.sweep(gh, 0.9), tf.fit(data, "nig"), cone]
    objects += [
        tf.backtest(data, "normal", 0.9, window=50),
        tf.vector_tce(gh, 0.9, cone),
        tf.formula("gh", 2),
    ]
    readings = [(x, READINGS.get(type(x).__name__, "x.mean()")) for x in objects]
    expected = [eval(reading, {"x": x}) for x, reading in readings]  # which fills their caches
    (tmp_path / "all").write_bytes(pickle.dumps(readings))
    code = (
        "import json, pickle, sys, numpy as np\n"
        "given = pickle.load(open(sys.argv[1], 'rb'))\n"
        "print(json.dumps([np.ravel(eval(r, {'x': x})).tolist() for x, r in given]))"
    )
    found = json.loads(python(code, tmp_path / "all").stdout)
    assert found == [np.ravel(each).tolist() for each in expected]


KERNEL = "from tailforge_kernels._jit import kernel\n@kernel\ndef f(x):\n    return x + {}\n"
CALL = "import sys; sys.path.insert(0, sys.argv[1]); import k; print(k.f(1.0))"


def test_compiled_code_is_checked_before_it_is_loaded(tmp_path):
    def run(prefix=""):
        done = python(
            prefix + CALL,
            tmp_path,
            NUMBA_CACHE_DIR=str(tmp_path / "cache"),
            PYTHONDONTWRITEBYTECODE="1",
        )
        return float(done.stdout), "compiling" in done.stderr

    (tmp_path / "k.py").write_text(KERNEL.format(1))
    assert [run(), run()] == [(2, True), (2, False)]
    (path,) = (tmp_path / "cache").rglob("*.nbc")
    content = path.read_bytes()
    path.write_bytes(content[:200] + bytes(4096) + content[4296:])
    assert run() == (2, True)
    (tmp_path / "k.py").write_text(KERNEL.format(5))
    full = "import os\ndef full(*_): raise OSError(28, 'full')\nos.replace = full\n"
    assert [run(full), run(), run()] == [(6, True), (6, True), (6, False)]


def test_numbas_debugging_switch_changes_nothing():
    code = "import tailforge as tf; print(tf.example().total().expected_shortfall(0.9))"
    assert float(
        python(code, NUMBA_DISABLE_JIT="1").stdout
    ) == tf.example().total().expected_shortfall(0.9)


@posix
def test_a_fork_while_another_thread_compiles(tmp_path):
    code = """
import os, signal, threading, time, tailforge as tf
def work():
    return tf.Scenarios([1.0, 2.0, 4.0], [0.2, 0.3, 0.5])[0].tail(level=0.4).variance()
from numba.core.compiler_lock import global_compiler_lock
threading.Thread(target=work).start()
while global_compiler_lock._lock.acquire(False):
    global_compiler_lock._lock.release(), time.sleep(0.001)
if not (child := os.fork()):
    signal.alarm(100)
    os._exit(abs(work() - 5 / 9) > 1e-12)
print(os.waitpid(child, 0)[1])
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).stdout.strip() == "0"


@posix
def test_only_the_result_reaches_standard_output(tmp_path):
    """With standard error closed, an empty cache, a warning, and a solver that prints from C."""
    (tmp_path / "a.csv").write_text("name,a,b\nx,1.5,2\ny,3,0.5\nz,2,2.5\n")
    code = """
import ctypes, sys
from tailforge._io.cli.main import main
from tailforge._analysis.decisions import programme
solve = programme.linprog
programme.linprog = lambda *a, **k: (ctypes.CDLL(None).puts(b"HiGHS"), solve(*a, **k))[1]
sys.exit(main(["optimize", "a.csv", "--json", "--min-weight", "0"]))
"""
    out = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        preexec_fn=lambda: os.close(2),
    )
    assert sum(json.loads(out)["weights"].values()) == close(1)


def test_a_sweep_without_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert tf.sweep(
        tf.example(), 0.9, progress=True
    ).value_at_risk == tf.example().total().value_at_risk(0.9)


def test_ctrl_c_in_a_finaliser_of_the_compiler_is_not_lost():
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    class Interrupting(event.RecordingListener):
        def on_start(self, _):
            Finalised()

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with (
            event.install_listener("numba:compile", Interrupting()),
            pytest.raises(KeyboardInterrupt),
        ):
            _jit.helper(lambda x: x + 1)(1.0)
    finally:
        signal.signal(signal.SIGINT, usual)
