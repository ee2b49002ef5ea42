"""From the user's aims to a verified update. Read `embed` first.

`prepare` selects the modes, scales each into a *canonical pair* with its partners, and reduces the
model to them. The minimum of that small problem is then verified on the whole model.

With a symmetry, `plan` and `assembly` do the reducing, and `real_modes` tests whether the problem
comes apart mode by mode. Without one, `feedback` does, for the forces of `actuators`. `limits` says
how many modes can move, and `energy` is the metric that is free of units.
"""
