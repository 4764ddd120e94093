"""``python -m stress`` prints a table; each trial that was not right goes to standard error."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tqdm import tqdm

from .sweep import FAMILIES, OUTCOMES, REFUSALS, WARNINGS, verdict


def main() -> bool:
    """Run the sweep, and tell whether nothing is wrong, uncovered or refused too often."""
    parser = argparse.ArgumentParser(prog="python -m stress")
    parser.add_argument("--family", choices=list(FAMILIES), action="append")
    parser.add_argument("--count", type=int, help="laws in each family, if not the full number")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    first, passed = arguments.first_seed, True
    print(
        f"| Family | Laws | {' | '.join(map(str.capitalize, OUTCOMES))} | Strict | Largest error |"
    )
    print("|---" * (len(OUTCOMES) + 4) + "|", flush=True)
    for family in arguments.family or FAMILIES:
        seeds = range(first, first + (arguments.count or FAMILIES[family].laws))
        counts, largest = Counter[str](), 0.0
        with ProcessPoolExecutor(arguments.workers) as pool:
            verdicts = pool.map(partial(verdict, family, is_timed=True), seeds, chunksize=10)
            for seed, found in zip(seeds, tqdm(verdicts, family, len(seeds), disable=None)):
                counts[found.outcome] += 1
                largest = max(largest, found.error)
                if found.outcome != "right":
                    tqdm.write(f"{family} seed {seed}: {found.outcome} {found.detail}", sys.stderr)
        cells = " | ".join(f"{counts[outcome]:,}" for outcome in OUTCOMES)
        strict = counts["right"] / max(len(seeds) - counts["unchecked"], 1)
        print(f"| {family} | {len(seeds):,} | {cells} | {strict:.1%} | {largest:.0e} |", flush=True)
        passed &= not counts["wrong"] and not counts["uncovered"] and not counts["slow"]
        passed &= counts["warned"] < WARNINGS * len(seeds)
        passed &= counts["refused"] < REFUSALS * len(seeds)
    return passed


if __name__ == "__main__":
    sys.exit(not main())
