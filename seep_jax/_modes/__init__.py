"""Eigenpairs: their search, refinement and numbering. Read `model` first, then `spectrum`.

The *shift-and-invert* operator T (`operator`) turns the eigenvalues nearest a shift σ into its
largest ones, θ. A *search* (`eigensolver`) finds, refines and certifies those, and knows a *radius*
about σ within which none is missing. There are two kinds of question:

- `nearby` finds the eigenvalues near a given value, from one search.
- *Spectrum slicing* joins searches by rising |λ|. `low_end` begins it and settles the rigid-body
  motions, `listing` numbers the *modes*, and a *Sturm count* proves that none is missing.
  `classical` derives a Rayleigh-damped list from the undamped one.

`spectrum` remembers the answers for one pencil. `springs` decides whether a question needs the
whole model, and `model` is the public face.
"""
