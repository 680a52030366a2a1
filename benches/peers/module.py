"""Times the power module of examples/mesh beside the coarsest mesh that is as accurate.

    python benches/peers/module.py ROMC [SIZE]

SIZE is that of the elements, in millimetres, of the mesh that romc compiles. The truth is the full
model on a far finer mesh, and an error is that of `junction` as a share of its swing. On two fine
meshes, the full model is also timed beside SciPy's solvers.
"""

import ctypes
import io
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyamg
import skfem
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu
from skfem.models import laplace, unit_load

EXAMPLE = Path(__file__).parents[2] / "examples/mesh"
FINEST = 0.27
RIVALS = [8, 6, 4, 3, 2.4, 2, 1.7, 1.4, 1.2, 1, 0.85, 0.7, 0.6]
# Beyond this many nodes, SuperLU takes over ten minutes and 8 GB.
MOST_FOR_SPLU = 100_000
FILM = 6000
STEP = 0.01
RUN = [f"film={FILM}", "--signals", str(EXAMPLE / "load.csv")]
# Each region's conductivity, and its capacity per volume.
MATERIALS = {"base": (390, 3.45e6), "ceramic": (24, 3e6), "track": (390, 3.45e6)}
MATERIALS |= {"igbt": (125, 1.66e6), "diode": (125, 1.66e6)}


def seconds(work: Callable[[], object]) -> float:
    begun = time.perf_counter()
    work()
    return time.perf_counter() - begun


def junction(command: list[str], folder: Path) -> np.ndarray:
    table = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.DEVNULL)
    return np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1)[:, 1]


def make_mesh(size: float, folder: Path) -> None:
    script = ["gmsh", "-3", "-v", "1", str(EXAMPLE / "module.geo"), "-bin", "-o", "module.msh"]
    subprocess.run([*script, "-setnumber", "size", str(size)], cwd=folder, check=True)


def assemble(folder: Path) -> tuple[sparse.csc_matrix, np.ndarray, np.ndarray]:
    """The matrix of a step of BDF2, the lumped masses, and the load of 200 W in the IGBT."""
    mesh = skfem.Mesh.load(folder / "module.msh").scaled(1e-3)
    element = skfem.ElementTetP1()
    cooled = mesh.facets_satisfying(lambda x: x[2] < 1e-9, boundaries_only=True)
    films = FILM * unit_load.assemble(skfem.FacetBasis(mesh, element, facets=cooled))
    matrix = sparse.diags(films)
    masses = np.zeros_like(films)
    for name, (conductivity, capacity) in MATERIALS.items():
        basis = skfem.Basis(mesh, element, elements=name, intorder=1)
        volumes = unit_load.assemble(basis)
        matrix += conductivity * laplace.assemble(basis)
        masses += capacity * volumes
        if name == "igbt":
            load = 200 * volumes / volumes.sum()
    whole = (matrix + sparse.diags(1.5 * masses / STEP)).tocsr()
    # SuperLU and pyamg are both much faster from this order than from Gmsh's.
    order = reverse_cuthill_mckee(whole, symmetric_mode=True)
    return whole[order][:, order].tocsc(), masses[order], load[order]


def factorise(matrix: sparse.csc_matrix) -> SuperLU:
    options = {"SymmetricMode": True}
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def time_of_substitution(folder: Path) -> tuple[int, float]:
    """The nodes of a mesh, and the time of one solve with its Cholesky factor, in C."""
    source = str(Path(__file__).with_name("substitute.c"))
    compiler = ["cc", "-O3", "-march=native", "-ffast-math", "-shared", "-fPIC", source]
    library = folder / "substitute.so"
    if not library.exists():
        subprocess.run([*compiler, "-o", str(library)], check=True)
    matrix, masses, _ = assemble(folder)
    factors = factorise(matrix)
    lower = (factors.L @ sparse.diags(np.sqrt(factors.U.diagonal()))).tocsc().sorted_indices()
    entries = lower.data.astype("f4")
    entries[lower.indptr[:-1]] **= -1
    right = masses.astype("f4")
    solution = np.empty_like(right)
    arrays = [a.ctypes for a in [lower.indptr, lower.indices, entries, right, solution]]
    substitute = ctypes.CDLL(str(library)).substitute
    best = min(seconds(lambda: substitute(len(right), *arrays, 100)) for _ in range(5))
    assert np.allclose(lower @ (lower.T @ solution), right, atol=1e-3 * right.max())
    return len(right), best / 100


def compare_full_models(folder: Path, of_romc: float) -> None:
    """SciPy gets a linear model, with one solve for each step, and its set-up is not counted."""
    matrix, masses, load = assemble(folder)
    rows = matrix.tocsr()
    multigrid = pyamg.smoothed_aggregation_solver(rows)

    def by_multigrid(right: np.ndarray, guess: np.ndarray) -> np.ndarray:
        return multigrid.solve(right, guess, tol=1e-6, accel="cg")

    def march(solve: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        now = before = np.zeros_like(load)
        for _ in range(40):
            right = load + masses * (2 * now - before / 2) / STEP
            now, before = solve(right, 2 * now - before), now

    times = {"romc simulate": of_romc, "pyamg": seconds(lambda: march(by_multigrid)) / 40}
    if len(load) <= MOST_FOR_SPLU:
        factors = factorise(matrix)
        times["splu"] = seconds(lambda: march(lambda right, _: factors.solve(right))) / 40
    listed = ", ".join(f"{name} {1e3 * step:.0f} ms" for name, step in times.items())
    print(f"a step on {len(load)} nodes: {listed}", flush=True)


def main(romc: str, size: float, folder: Path) -> None:
    shutil.copy(EXAMPLE / "module.ron", folder)
    full = [romc, "simulate", "module.ron", *RUN]
    for fine in [RIVALS[-1], FINEST]:
        make_mesh(fine, folder)
        begun = time.perf_counter()
        truth = junction(full, folder)
        compare_full_models(folder, (time.perf_counter() - begun) / len(truth))

    def error(command: list[str]) -> float:
        return float(np.abs(junction(command, folder) - truth).max() / np.ptp(truth))

    make_mesh(size, folder)
    flags = ["--name", "module", "--precision", "f32", "--solver", "lean"]
    subprocess.run([romc, "module.ron", *flags], cwd=folder, check=True)
    reduced = ["cargo", "run", "-q", "--release", "--manifest-path", "generated/module/Cargo.toml"]
    reduced += ["--example", "simulate", "--", *RUN]
    of_reduced = error(reduced)
    timings = [subprocess.check_output([*reduced, "--time"], cwd=folder) for _ in range(5)]
    step = 1e-9 * min(float(timing.split()[0]) for timing in timings)
    print(f"romc, from elements of {size} mm: {of_reduced:.2%}, {1e6 * step:.2f} µs")
    for coarser in RIVALS:
        make_mesh(coarser, folder)
        of_mesh = error(full)
        nodes, solve = time_of_substitution(folder)
        print(
            f"{nodes} nodes: {of_mesh:.2%}, {1e6 * solve:.1f} µs, {solve / step:.0f} times romc's"
        )
        if of_mesh <= of_reduced:
            break


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(str(Path(sys.argv[1]).resolve()), float([*sys.argv[2:], "1.2"][0]), Path(scratch))
