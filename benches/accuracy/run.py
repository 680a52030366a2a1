"""Measures how far the true error of a `good` model exceeds the error that romc states.

    python benches/accuracy/run.py target/debug/romc [MODEL …]

Each model's crate and its full model get the same seeded runs: parameters from anywhere in the
training box, and the signals of `signals.py`. The ratio is an output's greatest error in those
runs, over the greatest error in the report. It is infinite if the crate fails in a run.

A model gives its inputs as a `Range` and its training as a `Grid`, and those and its `time` in
plain numbers.
"""

import argparse
import csv
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from signals import FAMILIES, Input, draw

MODELS = Path(__file__).parent / "models"
RUNS = 50
# An error below this share of an output's swing is round-off.
ROUND_OFF = 1e-6
# A steady model has no `time`. Each of its steps is one unit long, and visits new inputs.
STEADY_TIME = {"step": 1.0, "end": 200.0}

Report = dict[str, Any]
Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Problem:
    """What a problem file says of the runs that its model must hold for."""

    path: Path
    inputs: list[Input]
    box: dict[str, tuple[float, float]]
    step: float
    steps: int


@dataclass(frozen=True)
class Run:
    family: str
    # The words that both simulators take: the parameters, and the log of signals.
    arguments: list[str]


@dataclass(frozen=True, order=True)
class Worst:
    ratio: float
    output: str
    family: str


def numbers(text: str) -> dict[str, float]:
    """The numbers in a list such as `from: 0, to: 2e4`."""
    pairs = re.findall(r"\b(from|to|start|ramp|step|end):\s*([^,]+)", text)
    return {key: float(value) for key, value in pairs}


def read_problem(path: Path) -> Problem:
    text = re.sub(r"//.*", "", path.read_text(encoding="utf-8"))
    inputs = []
    for name, body in re.findall(r'"(\w+)":\s*Range\(([^)]*)\)', text):
        keys = numbers(body)
        nearest_zero = min(max(0.0, keys["from"]), keys["to"])
        start = keys.get("start", nearest_zero)
        inputs.append(Input(name, keys["from"], keys["to"], start, keys.get("ramp", 0.0)))
    box = {}
    for name, body in re.findall(r'"(\w+)":\s*\((from:[^)]*)\)', text):
        keys = numbers(body)
        box[name] = (keys["from"], keys["to"])
    declared = re.search(r"\bparameters:\s*\[([^]]*)]", text)
    parameters = re.findall(r'"(\w+)"', declared[1]) if declared else []
    if not inputs or set(parameters) != set(box):
        sys.exit(f"{path}: give each input as a `Range`, and each parameter in a `Grid`")
    stated_time = re.search(r"\btime:\s*\(([^)]*)\)", text)
    time = numbers(stated_time[1]) if stated_time else STEADY_TIME
    return Problem(path, inputs, box, time["step"], round(time["end"] / time["step"]))


def write_run(problem: Problem, number: int, folder: Path) -> Run:
    """Draws one run, and writes its log. It depends only on the model's name and the `number`."""
    rng = np.random.default_rng([zlib.crc32(problem.path.stem.encode()), number])
    arguments = []
    for name, (low, high) in problem.box.items():
        # Each face of the box gets a tenth of the runs.
        share = min(max(rng.uniform(-0.125, 1.125), 0.0), 1.0)
        arguments.append(f"{name}={low * (1 - share) + high * share}")
    family = FAMILIES[number % len(FAMILIES)]
    columns = [problem.step * np.arange(problem.steps + 1)]
    columns += [draw(rng, family, each, problem.step, problem.steps) for each in problem.inputs]
    header = ",".join(["t", *(each.name for each in problem.inputs)])
    log = folder / f"{problem.path.stem}-{number}.csv"
    np.savetxt(log, np.column_stack(columns), "%.17g", ",", header=header, comments="")
    return Run(family, [*arguments, "--signals", str(log)])


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compile_model(romc: str, path: Path, folder: Path) -> tuple[Report, float]:
    """The report, and the CPU seconds that romc took."""
    before = children_cpu_seconds()
    command = [romc, str(path), "--json", "--out", str(folder / "generated")]
    done = subprocess.run(command, capture_output=True, text=True)
    # A model that misses its accuracy has a status of 1, and still a report.
    if not done.stdout:
        sys.exit(f"{path}: romc gave no report\n{done.stderr}")
    return json.loads(done.stdout), children_cpu_seconds() - before


def build_example(crate: Path, folder: Path) -> Path:
    """Builds a crate's `simulate`, which stays in its place until the next is built."""
    settings = {
        "CARGO_TARGET_DIR": str(folder / "target"),
        "CARGO_PROFILE_RELEASE_OPT_LEVEL": "1",
    }
    command = ["cargo", "rustc", "--quiet", "--release", "--example", "simulate"]
    command += ["--manifest-path", str(crate / "Cargo.toml")]
    # The example itself is mostly a reader of logs, and optimising that doubles the build's time.
    command += ["--", "-C", "opt-level=0"]
    subprocess.run(command, env=os.environ | settings, check=True)
    return folder / "target" / "release" / "examples" / "simulate"


def stated_errors(report: Report, projection: str) -> dict[str, float]:
    """Each output's greatest error in the runs of the usual length, as romc reports it."""
    if "greatest_error" in report:
        return report["greatest_error"][projection]
    checks = [check for check in report["checks"] if check["kind"] not in ("rest", "long")]
    runs = [run["output_error"][projection] for run in report["tests"] + checks]
    return {output: max(errors[output] for errors in runs) for output in runs[0]}


def simulate(command: list[str], run: Run) -> Columns | None:
    """The columns that a simulator prints, or `None` if it fails."""
    done = subprocess.run(command + run.arguments, capture_output=True, text=True)
    if done.returncode != 0:
        print(" ".join(command + run.arguments), done.stderr, sep="\n", file=sys.stderr)
        return None
    header, *rows = csv.reader(done.stdout.splitlines())
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def true_error(full: Columns, reduced: Columns | None, output: str) -> float:
    if reduced is None or not np.isfinite(reduced[output]).all():
        return np.inf
    if not np.array_equal(full["t"], reduced["t"]):
        sys.exit("the crate and the full model printed different times")
    return float(abs(reduced[output] - full[output]).max())


def measure(problem: Problem, report: Report, full_romc: str, folder: Path) -> Worst:
    """The greatest ratio of true to stated error, over all outputs and runs."""
    # Under an accuracy, a crate has one projection.
    projection = next(iter(report["cost"]))
    example = build_example(Path(report["crate"]), folder)
    runs = [write_run(problem, number, folder) for number in range(RUNS)]
    full_command = [full_romc, "simulate", str(problem.path)]
    crate_command = [str(example), "--projection", projection]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        answers = list(pool.map(lambda run: simulate(full_command, run), runs))
        reduced_runs = list(pool.map(lambda run: simulate(crate_command, run), runs))
    full_runs = [answer for answer in answers if answer is not None]
    if len(full_runs) < RUNS:
        sys.exit(f"{problem.path}: the full model failed")

    candidates = []
    for output, stated in stated_errors(report, projection).items():
        # An output of several rows is also listed under its own name, which is no column.
        if output not in full_runs[0] and f"{output}_0" in full_runs[0]:
            continue
        floor = ROUND_OFF * max(float(np.ptp(full[output])) for full in full_runs)
        if not floor > 0:
            sys.exit(f"{problem.path}: `{output}` never moves, or is not finite")
        for run, full, reduced in zip(runs, full_runs, reduced_runs, strict=True):
            ratio = max(true_error(full, reduced, output), floor) / max(stated, floor)
            candidates.append(Worst(ratio, output, run.family))
    return max(candidates)


def model_path(word: str) -> Path:
    path = Path(word) if word.endswith(".ron") else MODELS / f"{word}.ron"
    if not path.is_file():
        raise argparse.ArgumentTypeError(f"there is no {path}")
    return path


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("romc", help="the romc that compiles the models")
    parser.add_argument("models", nargs="*", type=model_path, help="names or files (default: all)")
    parser.add_argument("--full", metavar="ROMC", help="another romc, to run the full models")
    arguments = parser.parse_intermixed_args()
    problems = [read_problem(path) for path in arguments.models or sorted(MODELS.glob("*.ron"))]

    headings = ["model", "verdict", "n", "CPU, s", "true / stated", "output", "signal"]
    print_row(*headings)
    print_row(*["---"] * len(headings))
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for problem in problems:
            name = problem.path.stem
            report, seconds = compile_model(arguments.romc, problem.path, folder)
            measured = ["–"] * 3
            if report["verdict"] == "good":
                worst = measure(problem, report, arguments.full or arguments.romc, folder)
                results.append((worst, name))
                measured = [f"{worst.ratio:.2f}", worst.output, worst.family]
            print_row(name, report["verdict"], report["modes"], f"{seconds:.1f}", *measured)
    if not results:
        sys.exit("no model is good")
    worst, name = max(results)
    print(f"\n{len(results)} of {len(problems)} models are good, and had {RUNS} runs each.")
    print(f"The greatest ratio is {worst.ratio:.2f} ({name}, {worst.family}).")


if __name__ == "__main__":
    main()
