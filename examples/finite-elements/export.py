"""Assembles a heated L-shaped plate with scikit-fem, and writes the matrices of plate.ron.

    M T' = -k K T - loss F (T ⊗ T) + B u

T is the rise above the temperature of the left edge. The other edges are insulated.
"""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse
from skfem import Basis, ElementTriP1, LinearForm, MeshTri, TrilinearForm
from skfem.models.poisson import laplace, mass

FOLDER = Path(__file__).parent


def heater(v: Any, at: Any) -> Any:
    return np.exp(-20 * ((at.x[0] - 0.5) ** 2 + (at.x[1] + 0.5) ** 2)) * v


def product(a: Any, b: Any, v: Any, _: Any) -> Any:
    return a * b * v


def quadratic(basis: Basis, free: Any) -> Any:
    """F, whose column i·N + j multiplies Tᵢ·Tⱼ."""
    tensor = TrilinearForm(product).assemble(basis)
    size = len(free)
    number = np.full(basis.N, -1)
    number[free] = np.arange(size)
    rows, i, j = number[tensor.indices]
    kept = (rows >= 0) & (i >= 0) & (j >= 0)
    entries = (tensor.data[kept], (rows[kept], (i * size + j)[kept]))
    return sparse.csr_array(entries, shape=(size, size * size))


def main() -> None:
    basis = Basis(MeshTri.init_lshaped().refined(3), ElementTriP1(), intorder=3)
    free = basis.complement_dofs(basis.get_dofs(lambda x: np.isclose(x[0], -1)))
    sensors = basis.probes(np.array([[0.9, -0.5], [-0.9, 0.9]])).tocsr()

    io.mmwrite(FOLDER / "M.mtx", mass.assemble(basis)[free][:, free], symmetry="symmetric")
    io.mmwrite(FOLDER / "K.mtx", laplace.assemble(basis)[free][:, free], symmetry="symmetric")
    io.mmwrite(FOLDER / "C.mtx", sensors[:, free])
    sparse.save_npz(FOLDER / "F.npz", quadratic(basis, free))
    np.save(FOLDER / "B.npy", LinearForm(heater).assemble(basis)[free])


if __name__ == "__main__":
    main()
