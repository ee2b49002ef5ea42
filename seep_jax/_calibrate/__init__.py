"""Physical parameters, fitted to tests. Read `calibrate` first.

`_parametric` defines parameters, parts, anchors and projected models. A *case* is one test with the
model that it was made on, and its *misfit* is its distance from that model's undamped modes at θ.
The search sees only a projected model of each case, which is exact at the anchor. A *group* holds
modes so close that a test cannot tell how they turn among themselves. `misfit`, `Objective` and
`search` are pure JAX; the rest runs on the host.
"""
