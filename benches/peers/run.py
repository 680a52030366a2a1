"""Runs the Rust benchmarks and the peers, one after the other, and prints their tables.

It needs gcc, and the packages in requirements.txt. It takes about twenty minutes.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import offline
import reduced
import tables

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "target/peers"
ROMC = ROOT / "target/debug/romc"
SIZES = [5, 12, 23, 50]
LOCAL_SIZES = [12, 16]


def call(*command: str | Path, folder: Path = WORK, **variables: str) -> tuple[str, float]:
    """A command's output, and its seconds."""
    print(*command, file=sys.stderr)
    start = time.perf_counter()
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return done.stdout, time.perf_counter() - start


def rust() -> tables.Results:
    """What the benchmarks say of each contender, with its best time."""
    home = WORK / "criterion"
    command = ["cargo", "bench", "-p", "romc-benches", "--bench", "kernels"]
    command += ["--target-dir", "target/native"]
    output, _ = call(
        *command, folder=ROOT, RUSTFLAGS="-C target-cpu=native", CRITERION_HOME=str(home)
    )
    results: tables.Results = defaultdict(dict)
    for facts in (json.loads(line) for line in output.splitlines() if line.startswith("{")):
        sample = json.loads((home / facts["group"] / facts["name"] / "new/sample.json").read_text())
        best = min(ns / count for ns, count in zip(sample["times"], sample["iters"], strict=True))
        results[facts["group"]][facts["name"]] = facts | {"ns": best}
    return results


def as_a_user(*arguments: str) -> dict[str, Any]:
    """Generates a crate, builds it without any flag, and times it through its own example."""
    report = json.loads(call(ROMC, *arguments, "--checks=off", "--json")[0])
    crate = WORK / report["crate"]
    target = str(WORK / "build")
    call("cargo", "build", "--quiet", "--release", "-p", "romc-runtime-*", CARGO_TARGET_DIR=target)
    _, seconds = call(
        "cargo", "build", "--quiet", "--release", "-p", crate.name, CARGO_TARGET_DIR=target
    )
    result = {"name": crate.name, "build": seconds, "error": report["tests"][0]["state_error"]}
    result |= {"modes": report["modes"], "outputs": report["tests"][0]["output_error"]}
    for projection in tables.PROJECTIONS:
        example = ["--example", "simulate", "--", "--time", "--projection", projection]
        output, _ = call(
            "cargo",
            "run",
            "--quiet",
            "--release",
            "-p",
            crate.name,
            *example,
            CARGO_TARGET_DIR=target,
        )
        result[projection] = float(output.split()[0])
    return result


def linear_table() -> str:
    """A step of one product, beside Newton's method on the same model."""
    text = Path(__file__).with_name("rod.ron").read_text()
    (WORK / "rod.ron").write_text(text)
    # A matrix that depends on an input, however faintly, needs Newton's method.
    varying = text.replace('"rod"', '"varying"').replace("- 2*dx(T)", "- 2*dx(T) + 1e-30*heat*T")
    (WORK / "varying.ron").write_text(varying)
    rows = []
    for n in [4, 12, 24]:
        direct, newton = (as_a_user(f"{name}.ron", f"--modes={n}") for name in ["rod", "varying"])
        times = (
            crate[projection] for projection in tables.PROJECTIONS for crate in [direct, newton]
        )
        rows.append([str(n), *map(tables.number, times)])
    titles = ["ns per step, n", "Galerkin", "by Newton", "LSPG", "by Newton"]
    return tables.table(titles, rows)


def sampled_table() -> str:
    """The built-in reactor with its rate sampled and lifted, at several sizes."""
    rows = []
    for modes in [3, 5, 7]:
        for form in ["sampled", "lifted"]:
            crate = as_a_user("reactor", f"--modes={modes}", f"--nonlinear={form}")
            error = crate["outputs"]["galerkin"]["outlet"]
            times = (tables.number(crate[projection]) for projection in tables.PROJECTIONS)
            rows.append([f"{form}, n = {crate['modes']}", f"{error:.1e}", *times])
    titles = ["reactor", "Galerkin's error in `outlet`", "Galerkin, ns", "LSPG, ns"]
    return tables.table(titles, rows)


def offline_table() -> str:
    own = min(call(ROMC, "burgers", "--eps-pod", "1e-3", "--out", "timed")[1] for _ in range(3))
    peers = offline.measure()
    scipy = peers["train"] + peers["pod"]
    rows = [
        ["romc: the whole job", tables.number(own), ""],
        [
            f"SciPy: training ({peers['train']:.1f} s) "
            f"and `eigh` of the Gram matrix ({peers['pod']:.1f} s)",
            tables.number(scipy),
            f"{scipy / own:.1f}×",
        ],
        [
            f"pyMOR: incremental HAPOD alone ({peers['hapod_modes']} modes)",
            tables.number(peers["hapod"]),
            f"{peers['hapod'] / own:.1f}×",
        ],
    ]
    return tables.table(["Burgers at eps 1e-3", "seconds", "against romc"], rows)


def main() -> None:
    shutil.rmtree(WORK, ignore_errors=True)
    WORK.mkdir(parents=True)
    (WORK / "Cargo.toml").write_text('[workspace]\nresolver = "3"\nmembers = ["generated/*"]\n')
    call("cargo", "build", "-p", "compiler", folder=ROOT)
    results = rust()

    call(ROMC, "train", "burgers")
    crates = {n: as_a_user("burgers", f"--modes={n}", "--basis=shards") for n in SIZES}
    local = {
        n: as_a_user("burgers", "--bases=16", f"--modes={n}", "--basis=shards") for n in LOCAL_SIZES
    }
    for crate in [
        *crates.values(),
        *local.values(),
        as_a_user("heat", "--modes=4"),
        as_a_user("heat", "--modes=4", "--lift"),
    ]:
        for projection in tables.PROJECTIONS:
            results[f"{crate['name']}_{projection}"]["default"] = {
                "ns": crate[projection],
                "steps": 1,
            }

    builds = []
    for n in SIZES:
        path = WORK / f"operators_{n}.npz"
        call(
            ROMC,
            "burgers",
            f"--modes={n}",
            "--basis=shards",
            "--projection=galerkin",
            "--checks=off",
            "--out=timed",
            "--export-operators",
            path,
        )
        # At n = 50, gcc does not finish CasADi's C in reasonable time.
        peers = reduced.measure(path, with_casadi=n < 50)
        builds.append(
            [
                str(n),
                tables.number(crates[n]["build"]),
                tables.number(peers.pop("gcc_seconds", None)),
            ]
        )
        results[f"burgers_n{n}_galerkin"] |= {
            name: {"ns": ns, "steps": 1} for name, ns in peers.items()
        }

    builds += [[f"{n}, 16 bases", tables.number(local[n]["build"]), "–"] for n in LOCAL_SIZES]
    linear, sampled = linear_table(), sampled_table()

    measured = {"results": results, "crates": crates, "local": local}
    (WORK / "results.json").write_text(json.dumps(measured))
    for draw in [tables.ratios, tables.steps, tables.variations, tables.roofline]:
        print(draw(results))
    print(
        tables.table(
            ["n", "release build, both projections, s", "gcc on CasADi's C, Galerkin alone, s"],
            builds,
        )
    )
    print(linear)
    print(sampled)
    print(offline_table())


if __name__ == "__main__":
    main()
