"""Compiles some problems under each solver, and times a step of each crate on its own signals.

    python benches/peers/solvers.py ROMC PROBLEM...

The error is the worst of any output in any check, as a multiple of the converged model's.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

SOLVERS = ["converged", "lean", "fixed"]
ROUNDS = 7


def compare(romc: str, problem: str, out: Path) -> None:
    reports = {}
    for solver in SOLVERS:
        flags = ["--precision", "f32", "--solver", solver, "--name", solver, "--out", str(out)]
        done = subprocess.run([romc, problem, *flags, "--json"], capture_output=True, text=True)
        if done.stdout:
            reports[solver] = json.loads(done.stdout)
        else:
            print(f"{problem}, {solver}: {done.stderr[done.stderr.find('error') :]}", end="")

    # The crates take turns, so that a busy machine slows all alike.
    times: dict[str, list[float]] = {solver: [] for solver in reports}
    for solver in ROUNDS * list(reports):
        command = ["cargo", "run", "-q", "--release", "--example", "simulate", "--", "--time"]
        build = os.environ | {"CARGO_TARGET_DIR": str(out / f"target-{solver}")}
        timing = subprocess.check_output(command, cwd=out / solver, env=build)
        times[solver].append(float(timing.split()[0]))

    usual = reports["converged"]["greatest_error"]["galerkin"]
    for solver, report in reports.items():
        errors = report["greatest_error"]["galerkin"]
        rise = max(errors[output] / usual[output] for output in usual)
        gain = min(times["converged"]) / min(times[solver])
        print(f"{problem}, {solver}: n = {report['modes']}, {report['verdict']},", end=" ")
        print(f"{min(times[solver]):.0f} ns, {gain:.2g}x, error {rise:.2g}x", end=" ")
        print(report.get("solver", ""), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    for name in sys.argv[2:]:
        with tempfile.TemporaryDirectory() as scratch:
            compare(sys.argv[1], name, Path(scratch))
