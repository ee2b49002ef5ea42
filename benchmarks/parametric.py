"""The frequencies of 10,000 designs from `parametric`, beside a loop over SciPy's `eigsh`."""

import math

import jax
import numpy as np
import scipy.sparse.linalg as sla

import seep_jax as sj
from benchmarks._common import duration, once, rounded, table
from benchmarks._large import solid
from seep_jax._model.factorization import lu

CELLS, ZONES, RANGE, MODES, DESIGNS = (32, 16, 14), 8, 0.3, 6, 10_000
TOLERANCE = 1e-5
# The loop is timed on so many of the designs, which also check the small model.
LOOPED = 8


def by_eigsh(M, K, zones, values, start):
    """With our own factorisation, and no more digits than the small model is asked for."""
    K = K + sum(value * zone for value, zone in zip(values, zones, strict=True))
    inverse = sla.LinearOperator(K.shape, lu(K, definite=True).solve, dtype=float)
    # The error of an eigenvalue is the square of the residual that `tol` limits.
    squares, X = sla.eigsh(K, MODES, M, sigma=0, OPinv=inverse, tol=TOLERANCE**0.5, v0=start)
    return np.sqrt(np.sort(squares)) / (2 * np.pi), X.sum(axis=1)


def main() -> None:
    (M, _, K), _ = solid(*CELLS)
    zone_of_layer = ZONES * np.arange(CELLS[0]) // CELLS[0]
    zones = [solid(*CELLS, moduli=1.0 * (zone_of_layer == j))[0][2] for j in range(ZONES)]
    parameters = [
        sj.Parameter(f"zone {j}", K=zone, bounds=(-RANGE, RANGE)) for j, zone in enumerate(zones)
    ]
    designs = np.random.default_rng(0).uniform(-RANGE, RANGE, (DESIGNS, ZONES))

    built, looped = [], []
    building = once(
        lambda: built.append(sj.parametric(M, None, K, parameters, MODES, tolerance=TOLERANCE))
    )
    (small,) = built
    batch = jax.jit(jax.vmap(small.frequency_hz))
    first_call = once(lambda: batch(designs))
    each = once(lambda: batch(designs)) / DESIGNS

    # Each solve starts from the modes of the nominal model.
    start = by_eigsh(M, K, zones, np.zeros(ZONES), None)[1]
    seconds = [
        once(lambda values=values: looped.append(by_eigsh(M, K, zones, values, start)[0]))
        for values in designs[:LOOPED]
    ]
    each_looped = np.median(seconds)
    error = abs(batch(designs)[:LOOPED] / np.array(looped) - 1).max()
    ahead = building + max(first_call - each * DESIGNS, 0)

    table(
        [
            f"{M.shape[0]:,} unknowns",
            "Building and compiling",
            "Each design",
            f"{DESIGNS:,} designs",
        ],
        [
            ["`parametric`", duration(ahead), duration(each), duration(ahead + each * DESIGNS)],
            ["A loop over `eigsh`", "–", duration(each_looped), duration(each_looped * DESIGNS)],
        ],
    )
    print(
        f"Each design is {rounded(each_looped / each, 2)} times as fast, and the building has paid "
        f"after {math.ceil(ahead / (each_looped - each))} designs. The small model has "
        f"{small._projected.size} vectors and states an error of {small.error:.1e}. At the "
        f"{LOOPED} designs that the loop was timed on, the two differ by {error:.1e}."
    )
