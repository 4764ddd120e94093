"""``python -m stress.statistics`` measures the tests' sizes and the intervals' coverage."""

from __future__ import annotations

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import tailforge as tf

GH = tf.GeneralizedHyperbolic
LAWS = {
    "normal": GH.normal(0, 1.0),
    "student-t": GH.student_t(5, 0, 1.0),
    "nig": GH.nig(1, 1, 0, 1.0, 0.2),
}
SERIES, FITS = 4000, {"normal": 1600, "student-t": 200, "nig": 120}
CLAIMS = {"lognorm": stats.lognorm(1.0), "genpareto": stats.genpareto(0.3, 10, 7)}
DELTAS, YEARS, CLAIMS_A_YEAR = 200, 11, 9.9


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
    return _holds(found, law)


def covered_by_delta(model: str, seed: int) -> list[bool]:
    """The same for the delta method: about 109 claims at 99.5%, or 1,000 rows at 99%."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    if (size := CLAIMS.get(model)) is None:
        law, level = LAWS[model], 0.99
        found = tf.fit(law.sample(1000, rng), model)
    else:
        law, level = tf.Compound(stats.poisson(CLAIMS_A_YEAR), size), 0.995
        claims = size.rvs(rng.poisson(YEARS * CLAIMS_A_YEAR), random_state=rng)
        chosen = {"sizes": model, "counts": "poisson", "threshold": size.support()[0]}
        found = tf.fit(claims, "compound", periods=YEARS, **chosen)
    return _holds(found.interval(level, method="delta"), law)


def _holds(found: tf.Interval, law: tf.Law) -> list[bool]:
    tail = law[0].tail(level=found.level)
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
        for model in *CLAIMS, "nig":
            _row(
                [f"{model}, delta", DELTAS],
                pool.map(partial(covered_by_delta, model), range(DELTAS)),
            )
