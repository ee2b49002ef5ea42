"""A test against its model. Read `pairing` first.

A *target* is a measured mode, and the *MAC* compares two shapes. A *sensor* gives one *reading* of
each shape. `placing` puts named sensors on nodes, `sensors` finds those among the model's unknowns,
and `readings` has the one form in which the rest of the package takes them.
"""
