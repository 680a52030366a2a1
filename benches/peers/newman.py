"""Times the built-in `newman` beside PyBaMM's DFN at equal error, and beside its SPMe.

    python benches/peers/newman.py CRATE...

Each crate is one that `romc newman` wrote. PyBaMM pins its own CasADi, so install it in an
environment of its own. The truth is its DFN on a fine grid. An error is the worst of the three
outputs, as a share of its swing, in a drive cycle that training has not seen.
"""

import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
import pybamm  # noqa: E402

# Its particles are spectral, and it remarks on any number of points that is given for them.
warnings.filterwarnings("ignore", "The default particle discretisation")

CHARGE = 0.8
END = 1800
RAMP = 9
# The time at which the current starts to change, and its new value in amperes.
CHANGES = [(0, 7), (150, 2), (330, 10), (520, -4), (700, 0), (880, 8), (1150, -5), (1290, 9)]
CHANGES += [(1500, 3), (1650, 0)]
OUTPUTS = [
    "Voltage [V]",
    "Negative electrode surface potential difference at separator interface [V]",
    "Salt",
]
TIMES = np.arange(END + 1.0)


@dataclass
class Result:
    name: str
    outputs: np.ndarray
    microseconds: float


def corners() -> tuple[np.ndarray, np.ndarray]:
    """The times and the currents between which the drive cycle is linear."""
    times, currents = [], [0.0]
    for start, current in CHANGES:
        times += [start, start + RAMP]
        currents += [current, current]
    return np.array([*times, END], float), np.array(currents)


def peer(kind: str, across: int, radial: int, tolerance: float) -> Result:
    """PyBaMM's fastest way: one call of IDAKLU for the whole run, and for the outputs alone."""
    model = getattr(pybamm.lithium_ion, kind)()
    salt = model.variables["Electrolyte concentration [mol.m-3]"]
    model.variables["Salt"] = pybamm.boundary_value(salt, "left")
    model.events = []
    times, currents = corners()
    values = pybamm.ParameterValues("Chen2020")
    values["Current function [A]"] = pybamm.Interpolant(times, currents, pybamm.t)
    start = "Initial concentration in {} electrode [mol.m-3]"
    values[start.format("negative")] = 33133 * (0.0263 + 0.8843 * CHARGE)
    values[start.format("positive")] = 63104 * (0.854 - 0.5901 * CHARGE)
    points = {"x_n": across, "x_s": max(across // 4, 2), "x_p": across}
    points |= {"r_n": radial, "r_p": radial}
    solver = pybamm.IDAKLUSolver(rtol=tolerance, atol=tolerance / 100, output_variables=OUTPUTS)
    simulation = pybamm.Simulation(model, parameter_values=values, var_pts=points, solver=solver)
    simulation.build()
    best = np.inf
    for _ in range(5):
        begun = time.perf_counter()
        solution = solver.solve(simulation.built_model, times, t_interp=TIMES)
        best = min(best, time.perf_counter() - begun)
    outputs = [np.interp(TIMES, solution.t, solution[name].entries) for name in OUTPUTS]
    name = f"{kind}, {across} x {radial} points, rtol {tolerance:g}"
    return Result(name, np.transpose(outputs), 1e6 * best / END)


def reduced(crate: str, log: Path) -> Result:
    command = ["cargo", "run", "-q", "--release", "--example", "simulate", "--"]
    command += [f"charge={CHARGE}", "--signals", str(log)]
    table = subprocess.check_output(command, cwd=crate, text=True)
    outputs = np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1)[:, 1:]
    timings = [subprocess.check_output([*command, "--time"], cwd=crate) for _ in range(3)]
    return Result(Path(crate).name, outputs, min(float(t.split()[0]) for t in timings) / 1000)


def main(crates: list[str]) -> None:
    truth = peer("DFN", 48, 16, 1e-5).outputs

    def error(result: Result) -> float:
        return float((np.abs(result.outputs - truth).max(axis=0) / np.ptp(truth, axis=0)).max())

    def show(result: Result, remark: str = "") -> None:
        print(f"{result.name:40} {error(result):6.2%} {result.microseconds:6.1f} µs/s  {remark}")

    peers = []
    for settings in itertools.product([6, 8, 12, 16, 20], [4, 6, 8], [1e-2, 1e-3]):
        try:
            peers.append(peer("DFN", *settings))
        except pybamm.SolverError:
            continue
    show(peer("SPMe", 8, 6, 1e-3))
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "cycle.csv")
        np.savetxt(log, np.transpose(corners()), delimiter=",", header="t,current", comments="")
        for crate in crates:
            model = reduced(crate, log)
            as_good = [other for other in peers if error(other) <= error(model)]
            rival = min(as_good or [min(peers, key=error)], key=lambda other: other.microseconds)
            show(rival)
            show(model, f"{rival.microseconds / model.microseconds:.1f} times as fast")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(sys.argv[1:])
