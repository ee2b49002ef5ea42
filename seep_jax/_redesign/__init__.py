"""The cheapest change of parts that clears bands of frequencies. Read `redesign` first.

A *band* is a range of frequencies between two *edges*, in which no mode may lie. A *choice* says
of some modes whether they go below a band or above it. For one choice, `descent` finds a local
minimum of the cost on the small model of `_parametric`. `search` finds the best choice by branch
and bound. `rounds` refines the small model until the full one agrees with it at the best design,
and `counts` has the Sturm counts that verify a design or show that none exists. All of it runs on
the host.
"""
