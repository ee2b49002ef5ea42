"""`calibrate` beside SciPy's `least_squares` on the full model, and with many parameters."""

import time
from functools import lru_cache, partial

import jax
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from scipy.optimize import least_squares, linear_sum_assignment

import seep_jax as sj
from benchmarks._common import duration, rounded, table
from benchmarks._large import solid
from seep_jax._model.factorization import lu
from seep_jax._parametric.sampling import starting_points

TRUE = np.array([-0.3, 0.1, 0.2, -0.15, 0.0, 0.25, -0.1, 0.05])
BOUNDS = np.repeat([[-0.5], [0.5]], len(TRUE), axis=1)
MEASURED, CANDIDATES, SENSORS, STARTS = [0, 1, 2, 3, 4, 6], 10, 24, 16
FREQUENCY_ERROR, SHAPE_ERROR = 0.001, 0.005
PRIOR = 0.1


class Experiment:
    """A block with eight zones along it, and a noisy test of it."""

    def __init__(self, *cells):
        (self.M, _, self.K), _ = solid(*cells)
        zone = len(TRUE) * np.arange(cells[0]) // cells[0]
        self.zones = [solid(*cells, moduli=1.0 * (zone == j))[0][2] for j in range(len(TRUE))]
        self.modes = lru_cache(1)(self._modes)
        rng = np.random.default_rng(0)
        self.sensors = rng.choice(self.M.shape[0], SENSORS, replace=False)
        _, squares, X = self.modes(tuple(TRUE))
        self.omega = squares[MEASURED] ** 0.5 * (1 + FREQUENCY_ERROR * rng.normal(size=6))
        shapes = _unit(X[self.sensors][:, MEASURED])
        shapes *= np.sign(shapes[0])  # ARPACK's signs differ from run to run.
        self.shapes = _unit(shapes + SHAPE_ERROR * rng.normal(size=shapes.shape))

    def _modes(self, values):
        K = self.K + sum(value * zone for value, zone in zip(values, self.zones, strict=True))
        inverse = sla.LinearOperator(K.shape, lu(K).solve, dtype=float)
        return K, *sla.eigsh(K, CANDIDATES, self.M, sigma=0, OPinv=inverse, tol=1e-8)

    def _paired(self, values):
        K, squares, X = self.modes(tuple(values))
        errors = (squares**0.5 / self.omega[:, None] - 1) / FREQUENCY_ERROR
        mac = sj.mac(self.shapes, X[self.sensors])
        columns = linear_sum_assignment(errors**2 + (1 - mac) / SHAPE_ERROR**2)[1]
        return K, squares[columns], X[:, columns]

    def residuals(self, values):
        _, squares, X = self._paired(values)
        seen = _unit(X[self.sensors])
        shapes = self.shapes - seen * (seen * self.shapes).sum(axis=0)
        return np.append((squares**0.5 / self.omega - 1) / FREQUENCY_ERROR, shapes.T / SHAPE_ERROR)

    def jacobian(self, values):
        """Exact, by Nelson's method: one factorisation for each mode serves all parameters."""
        K, squares, X = self._paired(values)
        frequencies, shapes = [], []
        for square, x, omega, measured in zip(squares, X.T, self.omega, self.shapes.T, strict=True):
            forces = np.column_stack([zone @ x for zone in self.zones])
            slopes = x @ forces
            kept = np.arange(len(x)) != abs(x).argmax()
            dx = np.zeros_like(forces)
            solve = lu(sp.csc_array((K - square * self.M)[kept][:, kept])).solve
            dx[kept] = solve((np.outer(self.M @ x, slopes) - forces)[kept])
            length = np.linalg.norm(x[self.sensors])
            u, du = x[self.sensors] / length, dx[self.sensors] / length
            du -= np.outer(u, u @ du)
            frequencies.append(slopes / (2 * square**0.5 * omega * FREQUENCY_ERROR))
            shapes.append(-(du * (u @ measured) + np.outer(u, measured @ du)) / SHAPE_ERROR)
        return np.vstack([*frequencies, *shapes])

    def scipy(self, start, steps=None):
        """One search, to a relative change of the cost of 1e-4."""
        return least_squares(
            self.residuals, start, self.jacobian, BOUNDS, ftol=1e-4, max_nfev=steps
        )

    def calibrate(self):
        parameters = [sj.Parameter(f"zone {j}", zone) for j, zone in enumerate(self.zones)]
        test = self.omega / (2 * np.pi), self.shapes, self.sensors
        errors = {"frequency_error": FREQUENCY_ERROR, "shape_error": SHAPE_ERROR}
        return sj.calibrate(self.M, None, self.K, parameters, *test, **errors, starts=STARTS)


def _unit(X):
    return X / np.linalg.norm(X, axis=0)


def _timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def _row(experiment, fit, ours, theirs, remark=""):
    check = np.linalg.norm(experiment.residuals(fit.values)) ** 2
    times = duration(ours), duration(theirs) + remark, rounded(theirs / ours, 2)
    return f"{experiment.M.shape[0]:,}", *times, f"{fit.cost:.4f}", f"{check:.4f}"


def chain(count, size=400, modes=20):
    """A chain with `count` zones and a prior on each, tested at every eighth unknown."""
    rng, sensors = np.random.default_rng(0), np.arange(3, size, 8)
    strains = sp.eye_array(size, format="csr") - sp.eye_array(size, k=-1)
    zones = [1e6 * strains[rows].T @ strains[rows] for rows in np.array_split(range(size), count)]
    true = PRIOR * rng.normal(size=count)

    def modes_at(values):
        K = sum((1 + value) * zone for value, zone in zip(values, zones, strict=True))
        squares, X = la.eigh(K.toarray(), subset_by_index=[0, modes - 1])
        return squares**0.5 / (2 * np.pi), _unit(X[sensors] * np.sign(X[0]))

    hertz, shapes = modes_at(true)
    hertz *= 1 + FREQUENCY_ERROR * rng.normal(size=modes)
    shapes += SHAPE_ERROR * rng.normal(size=shapes.shape)

    def cost(values):
        found, seen = modes_at(values)
        unlike = 1 - sj.mac(shapes, seen).diagonal()
        squares = ((found / hertz - 1) / FREQUENCY_ERROR) ** 2 + unlike / SHAPE_ERROR**2
        return squares.sum() + values @ values / PRIOR**2

    parameters = [sj.Parameter(f"zone {j}", zone, prior=PRIOR) for j, zone in enumerate(zones)]
    arguments = sp.eye_array(size), None, sum(zones), parameters, hertz, shapes, sensors
    errors = {"frequency_error": FREQUENCY_ERROR, "shape_error": SHAPE_ERROR}
    fit, seconds = _timed(partial(sj.calibrate, *arguments, **errors))
    scores = (fit.values - true) / fit.std
    away = fit.values + 3 * fit.std * (np.arange(count) == count // 2)
    with jax.enable_x64(True):
        rise = float(fit.cost_at(away)) - fit.cost
    return (
        str(count),
        duration(seconds),
        f"{fit.cost:.3f}",
        f"{cost(fit.values):.3f}",
        f"{np.mean(scores**2) ** 0.5:.2f}",
        f"{100 * abs(rise / (cost(away) - cost(fit.values)) - 1):.1g} %",
    )


def main():
    starts = starting_points(*BOUNDS, STARTS, None)
    small = Experiment(16, 6, 5)
    fit, ours = _timed(small.calibrate)
    searches, theirs = _timed(lambda: [small.scipy(start) for start in starts])
    rows, steps = [_row(small, fit, ours, theirs)], sum(found.njev for found in searches)

    large = Experiment(40, 15, 12)
    fit, ours = _timed(large.calibrate)
    begun, seconds = _timed(large.scipy, starts[0], 3)
    rows.append(_row(large, fit, ours, seconds * steps / begun.njev, " (extrapolated)"))
    header = "unknowns", "`calibrate`", "SciPy", "ratio", "cost of our fit", "recomputed by SciPy"
    table(header, rows)
    print(
        f"At the smaller size SciPy ran all {STARTS} starts, in {steps} steps, to a lowest cost of "
        f"{2 * min(found.cost for found in searches):.4f}. At the larger it ran only {begun.njev} "
        f"steps of the first start, in {duration(seconds)}, which is scaled to {steps} steps.\n"
    )
    header = "parameters", "`calibrate`", "cost", "recomputed by SciPy", "rms of error / `std`"
    table((*header, "error of `cost_at` 3 `std` away"), [chain(100), chain(300)])
