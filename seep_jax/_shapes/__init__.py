"""Giving a model the shapes that a test measured. Read `match` first.

A test knows a shape only at its sensors. `expansion` *expands* those *readings* into a motion of
every unknown, in a `basis` of the model's lowest modes, and leaves their noise out. `replacement`
then swaps the model's `paired` modes for the expanded shapes. `findings` says what came of it.

X holds the old shapes and Ψ the new ones. Both are real, and have a modal mass of 1 in the old M.
"""
