"""The picture of the page "A model as a function of its parameters"."""

from matplotlib.figure import Figure


def parametric(hertz, sizes):
    figure = Figure((8, 3.4))
    panel = figure.subplots()
    dots = panel.scatter(hertz[:, 0], hertz[:, 1], 7, sizes, linewidths=0)
    panel.plot(2.5, 7.5, "+", color="#d55e00", markersize=14, markeredgewidth=2.5, label="the aim")
    figure.colorbar(dots, label="smallest update [N/m]")
    panel.set(xlabel="mode 1 [Hz]", ylabel="mode 2 [Hz]")
    panel.legend(loc="upper left")
    return figure
