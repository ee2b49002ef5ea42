"""One run of the minimiser from the host: in double precision, quickly compiled, and raising."""

import jax

from .._compile.quick import own_settings, run_quickly
from .._core.passivity import can_dissipate
from .._core.status import Status
from .._errors import InfeasibleError, SeepError
from .._minimize.minimize import configure
from .._minimize.minimum import Minimum, with_problem
from .._minimize.options import Constraint, Options
from .._minimize.solution import solve
from .._modes.model import pencil_of
from .passive import cost_with_dashpots, dashpots_alone, require_passive, with_passivity
from .prepare import Prepared

# With more, the search's own matrices take longer unoptimised than XLA needs to optimise.
FEW_PARAMS = 40


def find(prepared: Prepared, options: Options) -> Minimum:
    """Find the minimum, in NumPy arrays, or raise an exception that says why there is none."""
    problem, pencil = prepared.problem, pencil_of(prepared.model)
    if options.constraint == "passive" and can_dissipate(problem._reduced.layout):
        problem = with_passivity(problem, pencil)
        require_passive(pencil, problem)
    with own_settings():
        large = problem.num_params > FEW_PARAMS
        best = jax.device_get(
            run_quickly(solve, configure(problem, options), problem.aim, optimize=large)
        )
        best = with_problem(best, problem)
        if best.status == Status.INFEASIBLE:
            error = InfeasibleError(_why_infeasible(prepared, best, options.constraint))
            error.nearest = best
            raise error
        if not best.ok:
            raise SeepError(Status(int(best.status)).message)
    return best


def _why_infeasible(prepared: Prepared, best: Minimum, constraint: Constraint) -> str:
    """Say how far the nearest update misses the constraint, and what is likely to cause that."""
    mass, stiffness = best.update.margins
    miss = f"the definiteness margins are {mass:.3g} for M and {stiffness:.3g} for K"
    cause = "An aim at 0, or a mode sent to real roots of both signs, rules out a definite K."
    if constraint == "psd":
        miss = f"ΔM or ΔK keeps a negative eigenvalue, of {best.violation:.2g} times a mode's own"
        cause = "A gyroscopic model can seldom meet 'psd'; 'definite' is usually what matters."
    elif constraint == "passive" and min(mass, stiffness) > 0:
        if (prepared.aim.real > 0).any():
            cause = "No passive model has an aim with negative damping."
        elif dashpots_alone(pencil_of(prepared.model), prepared.shapes, prepared.change):
            cause = cost_with_dashpots(prepared.change, prepared.aim)
        else:
            cause = "Passivity is easier to keep with more damping in the aims and in all modes."
    return (
        f"The constraint {constraint!r} is not met. {Status.INFEASIBLE.message} In the nearest "
        f"update found, {miss}, at a weighted norm of {best.value:.6g}. {cause}"
    )
