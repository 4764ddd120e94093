"""``python -m benchmarks [GROUP ...]`` prints a Markdown table, and fails if a target is missed."""

import sys

from . import (
    books,
    cgfs,
    dependence,
    fitting,
    harness,
    models,
    moments,
    peers,
    reading,
    sizes,
    startup,
    stresses,
)

GROUPS = {
    group.__name__: group
    for group in (
        peers.wishart,
        peers.generalized_hyperbolic,
        moments.moments,
        moments.batches,
        books.books,
        books.reference,
        books.events,
        books.growth,
        dependence.copulas,
        dependence.credit,
        stresses.stresses,
        models.options,
        models.portfolios,
        cgfs.textbook,
        sizes.large,
        sizes.tenfold,
        fitting.fitting,
        reading.reading,
        startup.startup,
    )
}

if unknown := set(sys.argv[1:]) - set(GROUPS):
    sys.exit(f"no such group: {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
print(harness.HEADER)
missed = 0
for name in sys.argv[1:] or GROUPS:
    for result in GROUPS[name]():
        print(result.row(), flush=True)
        missed += not (result.met or result.is_quoted)
sys.exit(f"{missed} targets missed" if missed else 0)
