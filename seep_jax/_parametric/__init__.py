"""Physical parameters, and a small model in them. Read `parametric` first, and then `builder`.

A *parameter* θ has one or more *parts* A, each with a power k, and each adds ((1 + θ)ᵏ − 1)·A to
the stiffness or to the mass. The *full model* is the user's matrices at any θ. An *anchor* is one θ
at which it has been solved. A *projected model* is the full one on a few vectors, which come from
*snapshots*: modes, and their derivatives by θ. `calibrate` projects for the neighbourhood of one
anchor, and `builder` for the whole box of the bounds.

The methods of `projected` and `result` that say so are pure JAX; the rest runs on the host.
"""
