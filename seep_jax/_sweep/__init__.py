"""Many candidate updates at once, in pure JAX. Read `sweep` first.

A *candidate* is a row of parameters, of aims or of both. A *kernel* evaluates a chunk of them.
There is one for `coupled` modes, and a much cheaper one for `real_modes`.
"""
