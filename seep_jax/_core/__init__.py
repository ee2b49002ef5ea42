"""The formulas, in pure JAX. Read `update` first.

A *structure* is a symmetry (⋆, ε₁, ε₂). A *layout* is what is known of a problem when it is
compiled, and the *reduced* problem holds its p×p arrays. A *family* maps parameters to P. The
*general* structure has no symmetry, and its family is a *feedback* through given forces. *Real
modes* have real shapes, and a reduced problem of their own that holds a few numbers for each mode.
"""
