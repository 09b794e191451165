"""The figure of docs/calibration.md, from the table that interval_coverage.py makes."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

PARAMETERS = {"rho": "Asset correlation", "pd": "PD", "quantile": "99.9% loss quantile"}
COLOURS = {"ar1": "#0072B2", "bootstrap": "#D55E00", "delta": "#777777"}
LINES = {"rates": "o-", "counts": "s--"}


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure((9.5, 6.5), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    for axes, (parameter, title) in zip(grid, PARAMETERS.items(), strict=True):
        axes[0].set_ylabel(title)
        by_theta = table[table["parameter"] == parameter].groupby("theta")
        for ax, (theta, cells) in zip(axes, by_theta, strict=True):
            ax.axhline(0.95, color="black", linewidth=0.7)
            for (method, data), rows in cells.groupby(["method", "data"]):
                style = {"color": COLOURS[method], "markersize": 3.5, "label": f"{method}, {data}"}
                ax.plot(rows["periods"].astype(str), rows["held"], LINES[data], **style)
            ax.set(ylim=(0, 1.04), title=f"θ = {theta:g}" if parameter == "rho" else "")
            ax.spines[["top", "right"]].set_visible(False)
    grid[0, 0].yaxis.set_major_formatter(PercentFormatter(1))
    entries = grid[0, 0].get_legend_handles_labels()
    figure.legend(*entries, frameon=False, loc="outside center right")
    figure.suptitle("How often a 95% interval held the truth, on simulated histories")
    figure.supxlabel("Periods in the history", fontsize="medium")
    return figure
