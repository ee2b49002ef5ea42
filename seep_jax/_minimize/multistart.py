"""Several searches for each problem, and the best of them.

The searches of a problem that run side by side are a *generation*. The first starts at and around
the origin. In the `full` family, local minima then come in sets: with nearly orthogonal shapes it
matters little whether a mode joins the others as x or as −x. So further generations start from the
*incumbent*, the best search so far, with one mode's sign flipped, until no flip gains.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from .._core.loops import while_loop
from . import manifold, search
from .arrays import Count, Flag, Number, Params, Point
from .kernels import candidates, lane_kernel, plain_kernel
from .lagrangian import Dual, Evaluation, evaluate
from .pool import run_pool
from .scaling import Scaled
from .search import Found, Merit, Search, Units
from .subproblem import STALL
from .task import Task

# A search that stops short is resumed in at most so many generations. With the first, that gives
# it 5,000 steps by default, for the flat valleys of the `full` family.
RESUMES = 4
# Aiming inside the constraint raises a minimum by the backoff times its multipliers, which are of
# order 1. So values within this many backoffs of each other are the same minimum.
SAME_MINIMUM = 10
# The farthest start of a general update has about this length for each aim, where 1 reaches every
# update. That of another chart, whose steps are a quarter of each parameter, changes their signs.
GENERAL_SPREAD, CHART_SPREAD = 0.7, 6

State = tuple[Search, Found | None]  # the searches in progress, and the incumbent of each problem


class Generation(NamedTuple):
    """What the searches of one problem begin from. See `search.begin` for the first four."""

    units: Units
    bases: Point
    moves: Params
    skip: Flag
    incumbent: Any = None


def lowest(task: Task, scaled: Scaled, width: int, lanes: int) -> Found:
    """Find the best search of each problem along the leading axis.

    Args:
        width: how many problems are in progress at a time.
        lanes: those of a tile of the lane kernel, or 0 for the plain one.
    """
    layout, searchable = task.reduced.layout, scaled.steps.size
    run = partial(run_generation, task, _merit(task, lanes), width)
    first = jax.vmap(partial(_first_generation, task))(scaled)
    # Two modes have only two choices of sign, which the first starts cover.
    few_signs = len(layout.blocks) <= max(len(layout.groups), 2)
    if searchable and (task.starts == 1 or task.reduced.chart or few_signs):
        return run(first)
    begin = jax.vmap(partial(search.begin, task))
    blank = begin(scaled, first.bases[:, 0], scaled.steps, scaled.trivial).found
    if not searchable:  # There are no parameters, or no problems.
        return blank

    def advance(carry: tuple[Generation, Count, Count]) -> tuple[Generation, Count, Count]:
        generation, untried, number = carry
        follow = jax.vmap(partial(_next_generation, task, number))
        return *follow(generation, untried, run(generation)), number + 1

    carry = first._replace(incumbent=blank), blank.steps + 1, jnp.int32(0)
    return while_loop(lambda carry: (carry[1] > 0).any(), advance, carry)[0].incumbent


def _merit(task: Task, lanes: int) -> Merit:
    """Put together the merit function of coupled modes."""
    kernel = lane_kernel(task, lanes) if lanes else plain_kernel(task)

    def evaluated(points: Point, scaled: Scaled, dual: Dual, wanted: Flag) -> Evaluation:
        return evaluate(task, scaled, dual, candidates(task, kernel, points, scaled.aimed), wanted)

    return Merit(kernel.retract, jax.vmap(partial(manifold.tangent, task.reduced)), evaluated)


def around(draws: Params) -> Params:
    """Shorten the rows one after another, over one decade, so that starts lie from far to near."""
    return np.geomspace(1, 0.1, len(draws), dtype=draws.dtype)[:, None] * draws


def _first_generation(task: Task, scaled: Scaled) -> Generation:
    """Place the first start at `init`, and the others at random around the origin."""
    reduced, count = task.reduced, task.starts
    if reduced.layout.structure.general:
        spread = GENERAL_SPREAD * (len(reduced.layout.blocks) / max(reduced.num_params, 1)) ** 0.5
    elif reduced.chart:
        spread = CHART_SPREAD * scaled.steps
    else:  # Further out, searches take long and find nothing new.
        spread = jnp.minimum(2 * scaled.steps, max(reduced.layout.groups) ** -0.5)
    moves = jnp.vstack([task.init - reduced.origin, around(task.draws) * spread])
    bases, skip = (
        jax.lax.broadcast(x, [count]) for x in (manifold.origin(reduced), scaled.trivial)
    )
    return Generation(scaled, bases, moves, skip)


def _next_generation(
    task: Task, number: Count, last: Generation, untried: Count, new: Found
) -> tuple[Generation, Count]:
    """Follow the generation of one problem that gave `new`, and count the flips left to try.

    If the best search ran out of steps, the first of the next generation resumes it.
    """
    blocks, count, old = task.reduced.layout.blocks, len(last.skip), last.incumbent
    resumed = (untried > 0) & ~old.converged & (_below(task, new.best.value) <= old.best.value)
    gains = resumed | (new.best.value < _below(task, old.best.value))
    found = optax.tree.where(gains, new, old)
    resumes = gains & (found.best.value < np.inf) & (number < RESUMES)
    untried = jnp.where(gains, len(blocks), untried - count)
    untried = jnp.where(found.converged | resumes, untried, 0)
    order = np.arange(count, dtype=np.int32)[:, None]
    block = np.repeat(np.arange(len(blocks)), [each.size for each in blocks])
    flipped = ((number * count + order) % len(blocks) == block) & (found.converged | (order > 0))
    bases = jnp.where(flipped[:, :, None], -found.best.point, found.best.point)
    moves = jnp.zeros_like(last.moves)
    return Generation(last.units, bases, moves, untried <= order[:, 0], found), untried


def run_generation(task: Task, merit: Merit, width: int, generations: Generation) -> Found:
    """Run one generation of each problem, and return its winner. Each search has a row."""
    count = task.starts

    def by_problem(tree: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf.reshape(width, count, *leaf.shape[1:]), tree)

    def begin(generations: Generation) -> State:
        units, *starts, incumbents = generations
        units = jax.tree.map(lambda leaf: leaf.repeat(count, 0), units)
        rows = (jax.lax.collapse(each, 0, 2) for each in starts)
        return jax.vmap(partial(search.begin, task))(units, *rows), incumbents

    def step(state: State) -> State:
        searches, incumbents = search.step(task, merit, state[0]), state[1]
        late = jax.vmap(partial(_stragglers, task))
        dropped = late(by_problem(searches.value), by_problem(searches.found), incumbents).ravel()
        return searches._replace(done=searches.done | dropped), incumbents

    def finished(state: State) -> Flag:
        return by_problem(state[0].done).all(axis=1)

    def end(state: State) -> Found:
        return jax.vmap(partial(_winner, task))(by_problem(state[0].found))

    return run_pool(begin, step, finished, end, generations, width)


def _stragglers(task: Task, values: Number, found: Found, incumbent: Found | None) -> Flag:
    """Find the searches that have had ample time to get below some minimum, and have not.

    Ample is the steps that this minimum took, a quarter more, and the length of one stall.
    """

    def beaten_by(rival: Found) -> Flag:
        late = found.steps > STALL + rival.steps + rival.steps // 4
        return rival.converged & late & ~(values < _below(task, rival.best.value))

    beaten = jax.vmap(beaten_by)(found).any(axis=0)
    return beaten | beaten_by(incumbent) if incumbent else beaten


def _winner(task: Task, found: Found) -> Found:
    """Of the searches that reach the lowest value, take the first that converged.

    If none is feasible, take the one that came nearest.
    """
    best, lowest = found.best, found.best.value.min()
    ties = _below(task, best.value) <= lowest
    among_feasible = jnp.where(ties, jnp.where(found.converged, 0, 1), 2)
    rank = jnp.where(lowest < np.inf, among_feasible, best.residual)
    index = jax.lax.argmin(rank, 0, np.uint32)
    return jax.tree.map(lambda leaf: leaf[index], found)


def _below(task: Task, value: Number) -> Number:
    """Find what a search must get under to differ from `value` by more than its accuracy."""
    return value * (1 - SAME_MINIMUM * task.backoff * jnp.sign(value))
