"""Sweeps and backtests; threads, processes and a Dask cluster; Ctrl-C."""

import multiprocessing
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import tailforge as tf
from cases import FAMILIES, close, five_stocks

PORTFOLIOS = np.random.default_rng(0).uniform(0.1, 1, (4, 3))


def test_a_sweep_has_one_axis_for_each_thing_swept(capsys):
    law = FAMILIES["process"]()
    found = tf.sweep(
        law,
        0.9,
        weights=PORTFOLIOS,
        parameters={"beta": [2.5, 3, 6], "date": [0.5, 2]},
        progress=True,
    )
    assert found.contributions.shape == (3, 2, 4, 3)
    tail = law.process.replace(beta=6).at(0.5).total(PORTFOLIOS[3]).tail(level=0.9)
    assert (found.value_at_risk[2, 0, 3], found.expected_shortfall[2, 0, 3]) == (
        tail.threshold,
        tail.mean(),
    )
    assert "24/24" in capsys.readouterr().err


def test_a_failing_job_is_named():
    with pytest.raises(tf.InputError, match=r"'chi': -1.*must not be negative"):
        tf.sweep(five_stocks(), 0.9, parameters={"chi": [1, -1]})


def test_a_backtest_never_sees_the_future():
    data = np.random.default_rng(1).normal(size=(130, 2))
    found = tf.backtest(data, "normal", 0.9, window=50, refit_every=7, weights=[1, 2])
    totals = data @ [1, 2]
    windows = [totals[row // 7 * 7 :][:50] for row in range(80)]
    assert found.value_at_risk == close([stats.norm(w.mean(), w.std()).ppf(0.9) for w in windows])
    assert found.exceedances == (totals[50:] > found.value_at_risk).sum()
    counts = [found.exceedances, 80 - found.exceedances]
    assert found.p_value == close(
        stats.power_divergence(counts, [8, 72], lambda_="log-likelihood").pvalue
    )


def figures(loss):
    tail = loss.tail(level=0.97)
    return tail.threshold, tail.kurtosis(), *tail.contributions(), *loss.sf(np.linspace(1, 9, 100))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", ["threads", "fork", "spawn"])
def test_workers_give_identical_results(kind):
    if kind != "threads" and kind not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {kind}")
    laws = [make() for name, make in FAMILIES.items() if name != "elliptical"]
    expected = [figures(law.total()) for law in laws]
    pool = (
        ThreadPoolExecutor(8)
        if kind == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context(kind))
    )
    with pool:
        shared = [law.total() for law in laws]  # threads then race to fill the same caches
        found = list(pool.map(figures, [loss for loss in shared for _ in range(4)]))
    for k, own in enumerate(found):  # a grid serves later calls, so their order shows in its digits
        has_grid = isinstance(laws[k // 4], tf.Compound | tf.Independent | tf.Mix)
        assert own == (close(expected[k // 4], 1e-9) if has_grid else expected[k // 4])


def test_a_dask_cluster_works_unchanged():
    from dask.distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    custom, data = FAMILIES["cgf"](), FAMILIES["gh"]().sample(300, rng=0)
    jobs = [
        lambda **where: tf.sweep(
            custom, 0.95, weights=PORTFOLIOS, parameters={"a0": [1.0, 2.0]}, **where
        ),
        lambda **where: tf.backtest(data, "nig", 0.95, window=200, refit_every=50, **where),
    ]
    five_stocks_law = five_stocks()
    expected = [job().expected_shortfall for job in jobs]
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        for job, local in zip(jobs, expected):
            assert job(executor=client.get_executor()).expected_shortfall.tolist() == local.tolist()
        for _ in range(5):  # a failure cancels the jobs that wait, and the next run repeats them
            with pytest.raises(tf.InputError, match="must not be negative"):
                tf.sweep(
                    five_stocks_law, 0.9, parameters={"chi": [-1, *range(1, 40)]}, executor=client
                )
            again = tf.sweep(
                five_stocks_law, 0.9, parameters={"chi": range(1, 40)}, executor=client
            )
            assert again.value_at_risk[0] == five_stocks_law.replace(chi=1).total().value_at_risk(
                0.9
            )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "batch",
    [
        "s.tail(level=np.linspace(0.5, 0.99, 10_000_000), rtol=1e-14)",
        "tf.sweep(x, 0.9, parameters=dict.fromkeys(['chi', 'psi'], range(1, 1000)))",
    ],
)
def test_ctrl_c_stops_a_long_batch(batch):
    """Left alone, each batch runs for many minutes."""
    code = (
        "import signal, numpy as np, tailforge as tf;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "x = tf.example('five-stocks'); s = x.total(); s.isf(0.1); tf.sweep;"
        f"print(flush=True); {batch}"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
