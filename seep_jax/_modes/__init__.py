"""Eigenpairs: their search, refinement and numbering. Read `spectrum` first.

A *window* holds the certified eigenpairs around one shift, and a *spectrum* all that are known of a
pencil. *Slices* are windows that between them hold every eigenvalue inside a *frontier*, and a
*Sturm count* proves that. A *survey* is one window, about a real shift, for all low targets of a
large model. A *mode* is an eigenvalue with its conjugate, or a rigid motion. `model` is the public
face.
"""
