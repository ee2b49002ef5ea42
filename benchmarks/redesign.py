"""`redesign` beside SciPy's SLSQP on the full model."""

import itertools
import time
from functools import lru_cache

import numpy as np
import scipy.sparse.linalg as sla
from scipy.optimize import minimize

import seep_jax as sj
from benchmarks._common import duration, rounded, table
from benchmarks._large import solid
from seep_jax._model.factorization import lu
from seep_jax._parametric.sampling import starting_points

ZONES, STARTS, WATCHED = 8, 16, 5
BOUNDS = np.repeat([[-0.5], [0.5]], ZONES, axis=1)
# Each band lies around one of these modes, from 0, and reaches this share to each side.
MODES, REACH = [1, 2], 0.07
# A search that can succeed needs about ten solves. This ends those whose choice cannot be met.
MAX_SOLVES = 25


class TooLongError(Exception):
    """A search has used up its solves."""


class Block:
    """A clamped block with eight zones along it, and two bands that its modes lie in."""

    def __init__(self, *cells):
        (self.M, _, self.K), _ = solid(*cells)
        zone = ZONES * np.arange(cells[0]) // cells[0]
        self.zones = [solid(*cells, moduli=1.0 * (zone == j))[0][2] for j in range(ZONES)]
        self.solves, self.seconds = 0, 0.0
        self.modes = lru_cache(1)(self._modes)
        self.bands = np.outer(self.hertz(np.zeros(ZONES))[MODES], [1 - REACH, 1 + REACH])

    def _modes(self, values):
        """The frequencies and their exact derivatives, with our own factorisation."""
        start = time.perf_counter()
        K = self.K + sum(value * zone for value, zone in zip(values, self.zones, strict=True))
        inverse = sla.LinearOperator(K.shape, lu(K, definite=True).solve, dtype=float)
        squares, X = sla.eigsh(K, WATCHED, self.M, sigma=0, OPinv=inverse, tol=1e-8)
        hertz = squares**0.5 / (2 * np.pi)
        slopes = np.array([(X * (zone @ X)).sum(axis=0) for zone in self.zones]) / (2 * squares)
        self.solves, self.seconds = self.solves + 1, self.seconds + time.perf_counter() - start
        return hertz, (slopes * hertz).T

    def hertz(self, values):
        return self.modes(tuple(values))[0]

    def choices(self):
        """The numbers of modes below each band that the softest and the stiffest model allow."""
        most = np.searchsorted(self.hertz(BOUNDS[0]), self.bands[:, 0])
        fewest = np.searchsorted(self.hertz(BOUNDS[1]), self.bands[:, 1])
        every = itertools.product(*map(range, fewest, most + 1))
        return [below for below in every if list(below) == sorted(below)]

    def slsqp(self, below, start):
        """The cost at which one search ends, or infinity if it fails."""
        sides = np.where(np.arange(WATCHED) < np.array(below)[:, None], -1, 1)
        edges = np.where(sides < 0, self.bands[:, :1], self.bands[:, 1:])
        limit = self.solves + MAX_SOLVES

        def room(values):
            if self.solves >= limit:
                raise TooLongError
            return (sides * (self.hertz(values) / edges - 1)).ravel()

        def jacobian(values):
            return ((sides / edges)[..., None] * self.modes(tuple(values))[1]).reshape(-1, ZONES)

        try:
            found = minimize(
                lambda values: (values @ values, 2 * values),
                start,
                method="SLSQP",
                jac=True,
                bounds=BOUNDS.T,
                constraints={"type": "ineq", "fun": room, "jac": jacobian},
                tol=1e-4,
            )
        except TooLongError:
            return np.inf
        return found.fun if found.success else np.inf

    def redesign(self):
        """The design, and the seconds that it took."""
        start = time.perf_counter()
        parameters = [sj.Parameter(f"zone {j}", zone) for j, zone in enumerate(self.zones)]
        design = sj.redesign(self.M, None, self.K, parameters, self.bands, starts=STARTS)
        return design, time.perf_counter() - start


def _row(block, design, ours, cost, solves, remark=""):
    """`solves` are those of all choices, and those of the best choice alone."""
    theirs = np.array(solves) * block.seconds / block.solves
    times = (f"{duration(each)}{remark}, {rounded(each / ours, 2)}×" for each in theirs)
    return f"{block.M.shape[0]:,}", duration(ours), *times, f"{design.cost:.5f}", f"{cost:.5f}"


def main():
    starts = starting_points(*BOUNDS, STARTS, None)
    small = Block(16, 6, 5)
    costs, solves = {}, {}
    for below in small.choices():
        before = small.solves
        costs[below] = min(small.slsqp(below, start) for start in starts)
        solves[below] = small.solves - before
    best = min(costs, key=costs.get)
    counts = sum(solves.values()), solves[best]
    rows = [_row(small, *small.redesign(), costs[best], counts)]

    large = Block(40, 15, 12)
    design, ours = large.redesign()
    cost = large.slsqp(best, starts[0])
    rows.append(_row(large, design, ours, cost, counts, " (extrapolated)"))
    header = "unknowns", "`redesign`", "SLSQP", "SLSQP, told the best choice"
    table((*header, "our cost", "its cost"), rows)
    print(
        f"At the smaller size SLSQP solved the model {counts[0]} times for the {len(costs)} "
        f"choices within reach, and {counts[1]} times for the best. At the larger it ran only the "
        f"first start of the best choice, and the time of those {large.solves} solves is scaled up."
    )
