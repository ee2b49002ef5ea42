"""The levels of error that the model and its modes are judged by, from rounding up to the promise.

Every such threshold in `_model` and `_modes` is one of these, or says how it follows from one.
"""

import numpy as np

EPS = float(np.finfo(float).eps)

# What a sum can be off, beside the sizes of its terms. An assembled entry, or a row times a vector,
# is a sum of a few dozen rounded terms: a node inside a mesh of bricks has 81 entries in a row.
SUMMED = 64 * EPS

# What the result of a stable solve or a refinement can be off. Those are sums of such sums.
NOISE = 64 * SUMMED

# The relative accuracy that a listed eigenvalue is promised to have. No test resolves a millionth,
# and six digits are the fewest that programs commonly print.
ACCURACY = 1e-6

# An error that is clearly more than noise and clearly harms no promise. It lies midway between the
# two, a thousand times from each.
HARMLESS = (NOISE * ACCURACY) ** 0.5

# Noise splits a double root by its square root. Ten times that is clear of such a split.
CLEAR_OF_SPLIT = 10 * NOISE**0.5

# An iteration that must halve its error in each step reaches a harmless one in this many steps.
HALVINGS = int(np.ceil(-np.log2(HARMLESS)))
