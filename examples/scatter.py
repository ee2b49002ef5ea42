"""What uncertain zones do to a beam's frequencies, and to the smallest update that restores them.

Usage: python examples/scatter.py [OUTPUT_FOLDER]
"""

import jax
import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from output import save

import seep_jax as sj

jax.config.update("jax_enable_x64", True)

ELEMENTS, ZONES, SAMPLES = 60, 6, 1000
LENGTH, BENDING, DENSITY = 1.0, 350.0, 1.57  # m, N m² and kg/m: a steel bar of 20 × 10 mm


def assemble(element, chosen):
    """Sum a matrix over some elements of a cantilever. Deflections and slopes alternate."""
    scale = np.tile([1, LENGTH / ELEMENTS], 2)
    rows = 2 * np.asarray(chosen)[:, None] + np.arange(4)
    entries = np.tile((np.outer(scale, scale) * element).ravel(), len(rows))
    places = np.repeat(rows, 4, axis=1).ravel(), np.tile(rows, 4).ravel()
    return sp.csr_array((entries, places), (2 * ELEMENTS + 2,) * 2)[2:, 2:]


h, elements = LENGTH / ELEMENTS, np.arange(ELEMENTS)
m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
M = assemble(DENSITY * h / 420 * m, elements)
zones = [assemble(BENDING / h**3 * k, zone) for zone in np.split(elements, ZONES)]
parameters = [sj.Parameter(f"zone {j + 1}", K=K, bounds=(-0.3, 0.3)) for j, K in enumerate(zones)]
small = sj.parametric(M, None, sum(zones), parameters, count=3)
print(small)

# Each zone's modulus scatters by 8 %. Beyond its bounds the small model would give NaN.
values = np.random.default_rng(0).normal(0, 0.08, (SAMPLES, ZONES)).clip(*small.bounds)
hertz = jax.jit(jax.vmap(small.frequency_hz))(values)
print("mean [Hz]:", hertz.mean(axis=0).round(1), " scatter [Hz]:", hertz.std(axis=0).round(2))
aim = sj.from_modal(hertz.mean(axis=0))


def smallest_update(values):
    """The size of the update that gives one specimen the mean frequencies, as a relative change."""
    return sj.minimize(small.problem(values, [1, 2, 3], aim, metric="energy")).value


sizes, gradients = jax.jit(jax.vmap(jax.value_and_grad(smallest_update)))(values)
worst = sizes.argmax()
print(f"The worst specimen needs an update of {sizes[worst]:.3f}.")
print("Its zones are at", values[worst].round(2), "and its gradient is", gradients[worst].round(2))

figure = Figure(figsize=(10, 3.2), layout="constrained")
frequencies, updates, slopes = figure.subplots(1, 3)
for mode, column in enumerate(hertz.T, start=1):
    frequencies.hist(100 * (column / column.mean() - 1), 30, histtype="step", label=f"mode {mode}")
frequencies.set(xlabel="frequency, from its mean [%]", ylabel="specimens")
frequencies.legend()
updates.hist(sizes, 30)
updates.set(xlabel="smallest update, in the energy metric")
slopes.bar(np.arange(1, ZONES + 1), gradients[worst])
slopes.set(xlabel="zone, from the clamp", ylabel="gradient of the worst update")
save(figure, "scatter.png")
