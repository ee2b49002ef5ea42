"""The picture of the guide "Clear a floor of its running speeds"."""

from matplotlib.figure import Figure

from seep_jax._report.redesign_plots import frequencies


def redesign(design):
    figure = Figure((8, 2.6))
    panel = figure.subplots()
    frequencies(design, panel)
    for name, (low, high) in zip(("footfall", "pump", "fan"), design.avoid_hz, strict=True):
        panel.text((low + high) / 2, -0.25, name, ha="center")
    return figure
