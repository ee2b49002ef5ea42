"""How the time of one `embed` grows with the number of real modes that it moves."""

import resource
import sys
import time

import numpy as np

import seep_jax as sj
from benchmarks._common import duration, rayleigh_chain, table

COUNTS, UNKNOWNS = (125, 250, 500, 1000), 2000


def row(model: sj.Model, count: int) -> tuple[object, ...]:
    """Each mode moves by up to 3 %, so that many cross."""
    change = model.modes(count).eigenvalues
    aim = change * np.random.default_rng(0).uniform(0.97, 1.03, count)
    start = time.perf_counter()
    result = sj.embed(*model, np.arange(1, count + 1), aim, by="mode")
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    assert result.proved
    error = max(*abs(result.achieved / aim - 1), *result.drift)
    return f"{count:,}", duration(seconds), f"{peak / 2**30:.1f} GiB", f"{error:.0e}"


def main() -> None:
    model = sj.Model(*rayleigh_chain(UNKNOWNS))
    table(("Modes", "`embed`", "Peak memory", "Largest error"), (row(model, n) for n in COUNTS))
