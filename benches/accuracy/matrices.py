"""Writes the matrices that the `Operators` models read.

python benches/accuracy/matrices.py
"""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import io, sparse

FOLDER = Path(__file__).parent / "models" / "matrices"


def write(name: str, matrix: ArrayLike) -> None:
    io.mmwrite(FOLDER / f"{name}.mtx", sparse.coo_array(np.asarray(matrix)), precision=12)


def branches(nodes: int) -> NDArray[np.float64]:
    """The differences along a chain, whose first node is tied to the ground."""
    return np.eye(nodes) - np.eye(nodes, k=-1)


def picks(size: int, *unknowns: int) -> NDArray[np.float64]:
    """A row for each of the `unknowns`, which reads it."""
    return np.eye(size)[list(unknowns)]


def bar(nodes: int = 40) -> None:
    """Linear elements for heat in a bar of unit length. Its far half conducts a fifth as well."""
    difference = branches(nodes)
    conductance = nodes * np.where(np.arange(nodes) < nodes // 2, 1.0, 0.2)
    ends = abs(difference)
    write("bar_mass", (ends.T @ ends + np.diag(ends.sum(axis=0))) / (6 * nodes))
    write("bar_conductance", difference.T @ np.diag(conductance) @ difference)
    write("bar_heaters", picks(nodes, 9, 24, 39).T)
    write("bar_sensors", picks(nodes, 14, 34))


def tower(floors: int = 24) -> None:
    """A shear building that gets lighter and softer toward its roof."""
    drift = branches(floors)
    write("tower_mass", np.diag(np.linspace(1.5, 1, floors)))
    write("tower_stiffness", drift.T @ np.diag(np.linspace(3000, 1500, floors)) @ drift)
    write("tower_loads", np.column_stack([np.linspace(0, 0.2, floors), picks(floors, 15)[0]]))
    write("tower_roof", picks(floors, floors - 1))
    write("tower_drift", drift[[8]])


def ladder(nodes: int = 30) -> None:
    """A chain of like branches, which is driven at its free end."""
    difference = branches(nodes)
    write("ladder_branches", difference)
    write("ladder_currents", -difference.T)
    write("ladder_laplacian", difference.T @ difference)
    write("ladder_feed", picks(nodes, nodes - 1).T)
    write("ladder_taps", picks(nodes, nodes - 1, nodes - 8))


if __name__ == "__main__":
    bar()
    tower()
    ladder()
