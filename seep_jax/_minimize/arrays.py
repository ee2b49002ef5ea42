"""Names for the minimiser's arrays. Where searches run side by side, each has leading axes."""

from jaxtyping import Array, Bool, Complex, Float, Inexact, Int

Number = Float[Array, "*batch"]
Count = Int[Array, "*batch"]
Flag = Bool[Array, "*batch"]
Aim = Complex[Array, "*batch m"]
Params = Float[Array, "*batch params"]
Point = Inexact[Array, "..."]  # a p×p matrix G, or the parameters of a chart
Square = Inexact[Array, "*batch p p"]
Tests = Inexact[Array, "*batch k p p"]  # a matrix for each inequality of the constraint
