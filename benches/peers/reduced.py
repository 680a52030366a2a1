"""The Galerkin model of Burgers in NumPy and in CasADi's generated C, from exported operators."""

import ctypes
import json
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import casadi
import numpy as np
from offline import STEP, STEPS, Array
from scipy.linalg.lapack import dgesv

INFLOW, VISCOSITY = 3.125, 0.0175
ACCURACY = 1e-7

Runner = Callable[[float], Array]


class Operators:
    """x' = viscosity·(inflow·B + A x) + inflow·N x + F (x ⊗ x)."""

    def __init__(self, path: Path) -> None:
        file = np.load(path)
        terms = {
            term["name"]: term["coefficient"]
            for term in json.loads(str(file["romc_operators"]))["terms"]
        }
        if terms != {"M": "1", "B": "mu2*inflow", "A": "mu2", "N": "inflow", "F": "1"}:
            raise RuntimeError(f"{path} has the terms {terms}")
        self.b, self.a, self.bilinear = (
            file["galerkin_B"][:, 0],
            file["galerkin_A"],
            file["galerkin_N"],
        )
        self.n = len(self.b)
        # It is symmetric in its last two indices.
        self.f = np.ascontiguousarray(file["galerkin_F"]).reshape(self.n, self.n, self.n)


def run_numpy(model: Operators, tolerance: float) -> Array:
    n = model.n
    linear = np.eye(n) - STEP * (VISCOSITY * model.a + INFLOW * model.bilinear)
    source, quadratic = STEP * VISCOSITY * INFLOW * model.b, -STEP * model.f.reshape(n * n, n)
    states = np.zeros((STEPS + 1, n))
    for level in range(1, STEPS + 1):
        x, known = states[level - 1], states[level - 1] + source
        for _ in range(50):
            half = (quadratic @ x).reshape(n, n)
            matrix = linear + half
            residual = matrix @ x - known
            if residual @ residual < tolerance**2:
                break
            x = x - dgesv(matrix + half, residual)[2]
        states[level] = x
    return states


def build_casadi(model: Operators, folder: Path) -> tuple[Runner, float]:
    """The compiled model, and the seconds that gcc took. Both functions use the symmetry of F."""
    n = model.n
    x, old, known = casadi.SX.sym("x", n), casadi.SX.sym("old", n), casadi.SX.sym("known", 2)
    inflow, viscosity = known[0], known[1]
    pairs = [(i, j) for i in range(n) for j in range(i, n)]
    packed = np.stack([model.f[:, i, j] * (1 if i == j else 2) for i, j in pairs], axis=1)
    a, bilinear = casadi.DM(STEP * model.a), casadi.DM(STEP * model.bilinear)
    rate = viscosity * (inflow * casadi.DM(STEP * model.b) + a @ x) + inflow * (bilinear @ x)
    rate += casadi.DM(STEP * packed) @ casadi.vertcat(*(x[i] * x[j] for i, j in pairs))
    slope = (
        viscosity * a
        + inflow * bilinear
        + sum(x[k] * casadi.DM(2 * STEP * model.f[:, :, k]) for k in range(n))
    )

    generator = casadi.CodeGenerator("model.c")
    generator.add(casadi.Function("residual", [x, old, known], [x - old - rate]))
    generator.add(
        casadi.Function("jacobian", [x, old, known], [casadi.densify(casadi.DM.eye(n) - slope)])
    )
    generator.generate(f"{folder}/")
    shutil.copy(Path(__file__).with_name("newton.c"), folder)
    library, start = folder / f"casadi_{n}.so", time.perf_counter()
    flags = ["-O3", "-march=native", "-fno-semantic-interposition", "-fPIC", "-shared", f"-DN={n}"]
    subprocess.run(["gcc", *flags, folder / "newton.c", "-o", library], check=True)
    seconds, function = time.perf_counter() - start, ctypes.CDLL(str(library)).run

    def run(tolerance: float) -> Array:
        states, values = np.zeros((STEPS + 1, n)), (ctypes.c_double * 2)(INFLOW, VISCOSITY)
        function(STEPS, values, ctypes.c_double(tolerance), states.ctypes.data_as(ctypes.c_void_p))
        return states

    return run, seconds


def tuned(run: Runner, exact: Array) -> float:
    """Nanoseconds a step, best of repeated runs, at the loosest tolerance that is accurate."""
    for tolerance in 10 ** (-np.arange(4, 25) / 2):
        if np.linalg.norm(run(tolerance) - exact) <= ACCURACY * np.linalg.norm(exact):
            times: list[float] = []
            while sum(times) < 1:
                start = time.perf_counter()
                run(tolerance)
                times.append(time.perf_counter() - start)
            return min(times) * 1e9 / STEPS
    raise RuntimeError("no tolerance is accurate enough")


def measure(path: Path, with_casadi: bool) -> dict[str, float]:
    model = Operators(path)
    exact = run_numpy(model, 1e-12)
    results = {"numpy": tuned(partial(run_numpy, model), exact)}
    if with_casadi:
        run, results["gcc_seconds"] = build_casadi(model, path.parent)
        results["casadi"] = tuned(run, exact)
    return results
