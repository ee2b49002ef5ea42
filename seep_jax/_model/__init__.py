"""The matrices: checks, supports, scaling, symmetry, factorisation, response. Read `pencil` first.

A *pencil* is Q(λ) = λ²M + λD + K, each matrix being a *base* plus a term of low rank. It is made in
`intake`, and never changes. A *support* is an unknown that cannot move. A stiff spring is only
proposed as one, and the *whole* model is that in which such springs yield. *Equilibration* scales
Q(σ) for a solver, and *weights* scale a motion before its length is taken. Both take out the units.
`tolerances` has the levels of error that everything is judged by.
"""
