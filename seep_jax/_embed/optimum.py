"""One run of the minimiser from the host: in double precision, quickly compiled, and raising."""

import jax

from .._compile.quick import own_settings, run_quickly
from .._core.problem import Problem
from .._core.status import Status
from .._errors import InfeasibleError, SeepError
from .._minimize.minimize import as_solved, configure
from .._minimize.minimum import Minimum, with_problem
from .._minimize.options import Constraint, Options
from .._minimize.solution import solve

# With more, the search's own matrices take longer unoptimised than XLA needs to optimise.
FEW_PARAMS = 40


def find(problem: Problem, options: Options) -> Minimum:
    """The minimum in NumPy arrays, or an exception."""
    problem = as_solved(problem, options)
    with own_settings():
        large = problem.num_params > FEW_PARAMS
        best = jax.device_get(
            run_quickly(solve, configure(problem, options), problem.aim, optimize=large)
        )
        best = with_problem(best, problem)
        _require_success(best, options.constraint)
    return best


def _require_success(best: Minimum, constraint: Constraint) -> None:
    status = Status(int(best.status))
    if status == Status.INFEASIBLE:
        mass, stiffness = best.update.margins
        if constraint == "psd":
            miss = (
                f"ΔM or ΔK keeps a negative eigenvalue, of {best.violation:.2g} times a mode's own"
            )
            cause = "A gyroscopic model can seldom meet 'psd'; 'definite' is usually what matters."
        else:
            miss = f"the definiteness margins are {mass:.3g} for M and {stiffness:.3g} for K"
            cause = (
                "An aim at 0, or a mode sent to real roots of both signs, rules out a definite K."
            )
        error = InfeasibleError(
            f"The constraint {constraint!r} is not met. {status.message} In the nearest update "
            f"found, {miss}, at a weighted norm of {best.value:.6g}. {cause}"
        )
        error.nearest = best
        raise error
    if not best.ok:
        raise SeepError(status.message)
