"""Factorising Q(σ) and solving with it, by each sparse solver that is installed."""

import time

import numpy as np

from benchmarks._common import duration, medians, table
from benchmarks._large import SOLVERS, membrane, solid
from benchmarks.large import solvers


def seconds(matrix, factorize, definite):
    """The medians for a factorisation and for one solve."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        solve = factorize(matrix, definite)
        times.append(time.perf_counter() - start)
    b = np.ones(matrix.shape[0], matrix.dtype)
    return np.median(times), *medians([lambda: solve(b)])


def main():
    rows = []
    for build, size in ((membrane, (400, 500)), (solid, (26, 12, 10))):
        (M, D, K), guesses = build(*size)
        near, low = 1.02 * guesses[1], abs(guesses[1]) / 10
        undamped = K - abs(near) ** 2 * M
        for kind, matrix in (
            ("definite", low**2 * M + low * D + K),
            ("indefinite", undamped),
            ("complex", undamped + near * D),
        ):
            times = [seconds(matrix, SOLVERS[solver], kind == "definite") for solver in solvers()]
            name = f"{build.__name__} of {M.shape[0]:,}"
            rows.append((name, kind, *map(duration, np.ravel(times))))
    steps = [f"{solver}: {step}" for solver in solvers() for step in ("factorise", "solve")]
    table(("Model", "Q(σ)", *steps), rows)
