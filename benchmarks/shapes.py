"""Matching 20 shapes from 100 sensors on a large model, beside listing the modes that it needs."""

import resource
import sys
import time

import numpy as np
import scipy.sparse as sp

import seep_jax as sj
from benchmarks._common import duration, rounded, table
from benchmarks._large import membrane
from seep_jax._shapes.match import FURTHER_MODES

MODES, SENSORS, NOISE = 20, 100, 0.01


def simulated_test(M, K, grid):
    """The lowest modes of a twin with a heavier patch, their noisy readings, and the sensors."""
    rng = np.random.default_rng(0)
    x, y = (np.indices(grid[::-1]).reshape(2, -1).T / grid[::-1]).T
    heavier = sp.diags_array(1 + 0.3 * (np.hypot(x - 0.3, y - 0.4) < 0.15))
    truth = sj.modes(heavier @ M, None, K, MODES)
    rows = rng.choice(M.shape[0], SENSORS, replace=False)
    readings = truth.shapes.real[rows]
    readings += NOISE * np.sqrt((readings**2).mean(axis=0)) * rng.normal(size=readings.shape)
    return truth, readings, rows


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def main(grid=(360, 280)):
    (M, _, K), _ = membrane(*grid)
    truth, readings, rows = simulated_test(M, K, grid)
    numbers, count = np.arange(MODES) + 1, MODES * (1 + FURTHER_MODES)
    arguments = M, None, K, numbers, truth.eigenvalues, readings, rows
    listed, listing = timed(sj.modes, M, None, K, count)
    result, matching = timed(sj.match_shapes, *arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    before, after = (
        sj.mac(X[:, :MODES], truth.shapes).diagonal() for X in (listed.shapes, result.shapes)
    )
    row = {
        "Unknowns": f"{M.shape[0]:,}",
        f"List {count} modes": duration(listing),
        "Match": duration(matching),
        "Ratio": f"{matching / listing:.2f}",
        "Peak memory": f"{rounded(peak / 1e9, 2)} GB",
        "Least MAC": f"{before.min():.3f} → {after.min():.3f}",
        "Estimated noise": f"{100 * result.shape_error * SENSORS**0.5:.2f} %",
    }
    table(list(row), [list(row.values())])
