"""Compiles engineers' models, and compares each crate with the outputs of an independent solver.

    cases.py ROMC FOLDER...

A folder holds `problem.ron`, `expected.csv`, `case.json` (the run's `parameters`, the `tolerance`
as a share of each output's swing, and `most_modes`) and, if there are inputs, `signals.csv`.
A steady model has only `published.csv`, which the full model must match to one decimal.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def output_of(command: list[str | Path]) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def worst_share(found: np.ndarray, expected: np.ndarray) -> float:
    """The greatest error at the expected times, as a share of each output's swing."""
    rows = np.abs(found[:, :1] - expected[:, 0]).argmin(axis=0)
    if not np.allclose(found[rows, 0], expected[:, 0]):
        sys.exit("the run lacks some of the expected times")
    errors = np.abs(found[rows, 1:] - expected[:, 1:]).max(axis=0)
    return float((errors / np.ptp(expected[:, 1:], axis=0)).max())


def is_as_published(romc: str, folder: Path) -> bool:
    table = io.StringIO(output_of([romc, "simulate", folder / "problem.ron"]))
    found = np.loadtxt(table, delimiter=",", skiprows=1)[1:]
    gap = np.abs(found - np.loadtxt(folder / "published.csv", delimiter=",", skiprows=1)).max()
    print(f"{folder.name}: at most {gap:.3f} from the published values")
    return bool(gap <= 0.1)


def holds(romc: str, folder: Path, out: Path) -> bool:
    if (folder / "published.csv").exists():
        return is_as_published(romc, folder)
    case = json.loads((folder / "case.json").read_text())
    report = json.loads(output_of([romc, folder / "problem.ron", "--out", out, "--json"]))

    simulate: list[str | Path] = ["cargo", "run", "--quiet", "--example", "simulate"]
    simulate += ["--manifest-path", out / report["crate"] / "Cargo.toml"]
    simulate += ["--", "--projection", "galerkin"]
    simulate += [f"{name}={value}" for name, value in case["parameters"].items()]
    if (folder / "signals.csv").exists():
        simulate += ["--signals", folder / "signals.csv"]
    found = np.loadtxt(io.StringIO(output_of(simulate)), delimiter=",", skiprows=1)
    share = worst_share(found, np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1))

    modes, warnings = report["modes"], len(report["warnings"])
    print(f"{folder.name}: {modes} states, off by {share:.2%} of the swing, {warnings} warnings")
    return warnings == 0 and modes <= case["most_modes"] and share <= case["tolerance"]


def main() -> None:
    romc, *folders = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CARGO_TARGET_DIR"] = f"{scratch}/target"
        failed = [
            folder.name
            for folder in map(Path, folders)
            if not holds(romc, folder, Path(scratch, folder.name))
        ]
    if failed:
        sys.exit(f"these cases do not hold: {', '.join(failed)}")


if __name__ == "__main__":
    main()
