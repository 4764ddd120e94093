"""``python -m stress.statistics`` measures the tests' sizes and the intervals' coverage."""

from __future__ import annotations

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import tailforge as tf

GH = tf.GeneralizedHyperbolic
LAWS = {
    "normal": GH.normal(0, 1.0),
    "student-t": GH.student_t(5, 0, 1.0),
    "nig": GH.nig(1, 1, 0, 1.0, 0.2),
}
SERIES, FITS = 4000, {"normal": 1600, "student-t": 200, "nig": 120}


def rejected(level: float, days: int, seed: int) -> list[bool]:
    """Put true forecasts to each test."""
    law = LAWS["student-t"]
    tail = law[0].tail(level=level)
    test = tf.assess(law.sample(days, seed), tail.threshold, level, tail.mean())
    p_values = test.p_value, test.independence_p_value, test.es_p_value
    return [*(p < 0.05 for p in p_values), test.zone != "green"]


def covered(model: str, seed: int) -> list[bool]:
    """Tell whether a 90% interval from 250 rows holds the true VaR and ES at 97.5%."""
    warnings.simplefilter("ignore", tf.ConvergenceWarning)
    law = LAWS[model]
    found = tf.fit(law.sample(250, seed), model).interval(0.975, resamples=39, rng=seed + 10**6)
    tail = law[0].tail(level=0.975)
    pairs = (found.value_at_risk, tail.threshold), (found.expected_shortfall, tail.mean())
    return [low <= truth <= high for (low, high), truth in pairs]


def _row(labels: list[object], outcomes: object) -> None:
    shares = (f"{share:.1%}" for share in np.mean(list(outcomes), axis=0))
    print("|", " | ".join([*map(str, labels), *shares]), "|", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print("| Level | Days | Kupiec | Independence | ES | Not green |\n" + "|---" * 6 + "|")
        for level, days in (0.99, 250), (0.975, 1000), (0.99, 4000):
            _row(
                [level, days],
                pool.map(partial(rejected, level, days), range(SERIES), chunksize=200),
            )
        print("\n| Law | Data sets | VaR | ES |\n" + "|---" * 4 + "|")
        for model, count in FITS.items():
            _row([model, count], pool.map(partial(covered, model), range(count)))
