"""The picture of the guide on matching shapes."""

import numpy as np
from matplotlib.figure import Figure

from docs.pictures.draw import AFTER, BEFORE, INK


def matched_shapes(model, result, test, sensors, nodes):
    figure, along = Figure((8, 2.8)), np.linspace(0, 1, 31)
    panels, old = figure.subplots(1, 3, sharey=True), model.modes(4).shapes.real
    for mode, panel in enumerate(panels, start=1):
        readings = test.shapes[:, mode].real / abs(test.shapes[:, mode]).max()
        for shapes, style in ((old, BEFORE), (result.shapes.real, AFTER)):
            seen = sensors @ shapes[:, mode]
            deflections = np.append(0, shapes[::2, mode]) * (seen @ readings) / (seen @ seen)
            panel.plot(along, deflections, **style)
        panel.plot(along[nodes], readings, "o", color=INK, markersize=4, label="readings")
        panel.set(title=f"mode {mode + 1}", xlabel="along the beam [m]", yticks=[0])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
