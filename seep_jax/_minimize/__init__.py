"""The smallest update of a reduced problem, in pure JAX.

The *objective* is the weighted norm of the update, plus any term of the user's. It is a function
of a *point*: a member G of the family's group, or the parameters of a family that has a chart of
its own. A *constraint* is a list of inequalities, each of which asks that a small Hermitian matrix,
its *slack*, be semidefinite.

A *search* is the method of multipliers from one start. An optax optimizer, by default BFGS,
descends on the *merit* function, which is the augmented Lagrangian of objective and constraint.
Each *step* evaluates the merit at one *trial* point, and an accepted trial becomes the *iterate*.
A line search is spread over several steps, so that searches side by side never wait for each other.

Real modes need no multipliers, since every constraint only bounds one number for each mode. Their
least norm is a convex problem, and they are searched only for a user's optimizer or term.

Read `solution` first, which goes from aims to result, and then `search`. The other modules are:

    minimize, options, keys, task   the public function, and its arguments checked and packed
    minimum                         its result
    objective, constraints, shapes  what is minimised, and subject to what
    scaling, manifold               the units of a search, and how a step moves a point
    lagrangian, subproblem          the merit function, and the stopping tests
    bfgs                            the default optimizer
    multistart                      several searches for one problem
    convex, convex_pivoting         the least norm of real modes
    real_search                     the search on real modes
    batch, pool, kernels            many problems at once
    implicit                        derivatives of the optimum
"""
