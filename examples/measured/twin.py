"""Fits a cell's model to one drive cycle, predicts another, and estimates its core from its skin.

    romc examples/measured/cell.ron --name cell --python --out target/examples
    pip install target/examples/cell/python
    python examples/measured/twin.py FIRST.csv SECOND.csv [PLOT.png]

A cycle has a row for each second, with `current`, `voltage`, `air`, `skin` and `core` in A, V and
°C. docs/fitting.md says where such data come from.
"""

import sys

import cell
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

OPEN_CIRCUIT_VOLTAGE = 3.3
GUESS = {"conductivity": 0.6, "film": 25.0, "heat_capacity": 900.0}
# The most that the core's prediction and its estimate may be off, root mean square, in kelvins.
ALLOWED = 0.35


def read(path: str) -> pd.DataFrame:
    cycle = pd.read_csv(path)
    return cycle.assign(heat=cycle.current * (cycle.voltage - OPEN_CIRCUIT_VOLTAGE))


def started(properties: dict[str, float], cycle: pd.DataFrame) -> cell.Galerkin:
    first = cycle.iloc[0]
    return cell.Galerkin(**properties, start=first.core, heat=first.heat, air=first.air)


def estimate_core(model: cell.Galerkin, steps: pd.DataFrame) -> np.ndarray:
    # The cell starts at rest, so its first state is well known.
    twin = cell.Filter(model, measured=["skin"], noise={"skin": 0.3}, state_spread=0.001)
    cores = []
    for heat, air, skin in zip(steps.heat, steps.air, steps.skin, strict=True):
        twin.step(heat=heat, air=air)
        twin.update(skin=skin)
        cores.append(model.outputs.core)
    return np.array(cores)


def plot(steps: pd.DataFrame, cores: dict[str, np.ndarray], path: str) -> None:
    figure, axes = plt.subplots(figsize=(8, 3.4), layout="constrained")
    axes.plot(steps.t, steps.core, "k", label="core, measured")
    for name, core in cores.items():
        axes.plot(steps.t, core, linewidth=1, label=f"core, {name}")
    axes.plot(steps.t, steps.skin, "0.6", label="skin, measured")
    axes.set(xlabel="time, s", ylabel="°C")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main(first: pd.DataFrame, second: pd.DataFrame, picture: list[str]) -> None:
    # The first row is the start, and each later one is the end of a step.
    fit = cell.fit(started(GUESS, first), first[1:], first[["core", "skin"]][1:], GUESS)
    for name, value in fit.values.items():
        print(f"{name} = {value:.4g} ± {fit.standard_errors[name]:.2g}")

    steps = second[1:]
    predicted = started(fit.values, second).simulate(steps)[:, cell.OUTPUTS["core"]].ravel()
    estimated = estimate_core(started(fit.values, second), steps)
    cores = {"predicted": predicted, "estimated from the skin": estimated}
    for path in picture:
        plot(steps, cores, path)
    misses = {name: np.mean((core - steps.core) ** 2) ** 0.5 for name, core in cores.items()}
    for name, miss in misses.items():
        print(f"the core, {name}, is off by {miss:.2f} K, root mean square")
    if not all(miss <= ALLOWED for miss in misses.values()):
        sys.exit(f"error: that is over {ALLOWED} K")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(read(sys.argv[1]), read(sys.argv[2]), sys.argv[3:])
