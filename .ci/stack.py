"""Calls a large model from Python and from C, on threads whose stacks are far smaller than it.

python .ci/stack.py ROMC FOLDER [MODES]
"""

import importlib
import os
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

PYTHON_STACK_BYTES = 64 * 1024
# In C, a plain step keeps its vectors on the stack of its caller.
C_STACK_BYTES = 256 * 1024

# Each unknown decays at its own rate, and is a mode itself.
PROBLEM = """(name: "large", parameters: ["k"], inputs: {"u": "sin(t)"},
    model: Operators(terms: [Linear(matrix: "rates.npy", times: "-k"), Input(matrix: "ones.npy")]),
    outputs: {"all": Matrix("identity.npy")}, pod: (basis: "identity.npy"),
    time: (scheme: BackwardEuler, step: 0.1, end: 0.5), test: (at: Points([[1]])))"""

PROGRAM = """
#include <assert.h>
#include <math.h>
#include <pthread.h>
#include "MODEL.h"

static MODEL_galerkin model;
static MODEL_derivatives slopes;
static MODEL_filter filter;
static MODEL_tuning tuning;
static MODEL_outputs outputs;

static void *work(void *unused) {
    MODEL_parameters parameters = {1};
    MODEL_inputs inputs = {1};
    assert(MODEL_galerkin_init(&model, &parameters, &inputs) == 0);
    for (int k = 0; k < 3; k++) assert(MODEL_galerkin_step(&model, &inputs, NULL) == 0);
    assert(MODEL_galerkin_linearise(&model, &inputs, &slopes) == 0);
    assert(fabs(slopes.next_by_states[0][0][0] - 1 / 1.1) < 1e-9);
    assert(MODEL_galerkin_default_tuning(&tuning) == 0);
    tuning.measured.all[0] = 1;
    assert(MODEL_galerkin_filter_init(&filter, &model, &tuning) == 0);
    assert(MODEL_galerkin_filter_step(&filter, &model, &inputs, NULL) == 0);
    assert(MODEL_galerkin_outputs(&model, &outputs) == 0);
    assert(MODEL_galerkin_filter_update(&filter, &model, &outputs, NULL) == 0);
    assert(MODEL_galerkin_filter_spread(&filter, &model, &outputs, &parameters) == 0);
    return unused;
}

int main(void) {
    pthread_t thread;
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, STACK_BYTES);
    assert(pthread_create(&thread, &small, work, NULL) == 0);
    return pthread_join(thread, NULL);
}
"""


def use_package(package: Any, rates: np.ndarray) -> None:
    model = package.Galerkin(k=1)
    model.step(u=1)
    model.simulate(np.ones(3))
    model.set_parameters(k=2)
    model.state = model.project(model.reconstruct())
    slopes = model.copy().linearise(u=1).next_by_states[0]
    np.testing.assert_allclose(slopes, np.diag(1 / (1 + 0.2 * rates)), atol=1e-9)
    twin = package.Filter(model, measured=["all"], estimated=["k"], input_noise={"u": 0.1})
    twin = pickle.loads(pickle.dumps(twin))
    assert twin.update(all=twin.step(u=1).all).readings == len(rates)
    assert twin.output_spread.all.min() > 0 and not any(twin.rejected["all"])


def main(romc: str, folder: Path, modes: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rates = np.linspace(1, 2, modes)
    np.save(folder / "rates.npy", np.diag(rates))
    np.save(folder / "ones.npy", np.ones((modes, 1)))
    np.save(folder / "identity.npy", np.eye(modes))
    (folder / "large.ron").write_text(PROBLEM)
    flags = ["--python", "--c-api", "--projection", "galerkin", "--checks", "off"]
    subprocess.check_output([romc, folder / "large.ron", *flags, "--out", folder])
    name = f"large_n{modes}"
    crate = folder / name

    built = Path(os.environ.setdefault("CARGO_TARGET_DIR", str(folder / "target")))
    subprocess.check_call(["cargo", "build", "--quiet", "--release"], cwd=crate / "c")
    source = folder / "main.c"
    source.write_text(PROGRAM.replace("MODEL", name).replace("STACK_BYTES", str(C_STACK_BYTES)))
    libraries = [str(built / "release" / f"lib{name}.a"), "-lpthread", "-ldl", "-lm"]
    subprocess.check_call(["cc", f"-I{crate}/c", source, *libraries, "-o", folder / "main"])
    subprocess.check_call([folder / "main"])

    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.check_call([*pip, "--no-deps", "--target", folder / "site", crate / "python"])
    sys.path.insert(0, str(folder / "site"))
    package = importlib.import_module(name)
    warnings.simplefilter("ignore", package.OutsideTraining)
    threading.stack_size(PYTHON_STACK_BYTES)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(use_package, package, rates).result()


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]).resolve(), int(sys.argv[3]) if sys.argv[3:] else 100)
