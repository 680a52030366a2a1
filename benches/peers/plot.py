"""The plot of docs/performance.md: the time of a step against its error, under Galerkin in f32.

python benches/peers/plot.py target/tmp/rival.json docs/time.svg
"""

import itertools
import json
import sys
from pathlib import Path

import matplotlib
from matplotlib import pyplot


def draw(figures: Path, path: Path) -> None:
    """`figures` is the file that the benchmark `rival` leaves."""
    results = json.loads(figures.read_text())
    matplotlib.use("svg")
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "romc"})
    figure, axes = pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")
    grids = [(error, time) for error, time in results["grids"] if 1e-7 < error < 0.2]
    errors, times = zip(*grids, strict=True)
    axes.loglog(errors, times, "--", color="black", label="a coarser grid")
    kinds = [("one basis", 1, "#0072b2"), ("16 local bases", 16, "#d55e00")]
    for (label, bases, colour), solver in itertools.product(kinds, ["converged", "lean"]):
        models = [
            model
            for model in results["models"]
            if (model["projection"], model["bases"], model["solver"]) == ("Galerkin", bases, solver)
        ]
        points = [(model["error"], model["ns"]) for model in models]
        style = "o-" if solver == "lean" else "x:"
        axes.loglog(*zip(*points, strict=True), style, color=colour, label=f"{label}, {solver}")
        for model, point in zip(models, points, strict=True):
            text = str(model["modes"])
            axes.annotate(text, point, (3, -12), textcoords="offset points", color=colour)
    axes.set(xlabel="worst squared relative error (the numbers are n)", ylabel="ns per step")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None, "Format": None, "Type": None})


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    draw(Path(sys.argv[1]), Path(sys.argv[2]))
