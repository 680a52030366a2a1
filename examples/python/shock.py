"""Drives the Burgers model from Python, through its shared library.

Run examples/c/run.sh first, and then:

    python examples/python/shock.py target/examples/c/build/release/libburgers_n12.so
"""

import ctypes
import sys

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

FULL_SIZE = 1024
TIME_STEP = 1e-3


class Burgers:
    """The Galerkin model. The header's structs hold doubles only, so arrays stand for them."""

    def __init__(self, path: str, parameters: Vector, inputs: Vector) -> None:
        self.library = ctypes.CDLL(path)
        size = self.library.burgers_n12_galerkin_size
        size.restype = ctypes.c_size_t
        self.storage = ctypes.create_string_buffer(size())
        self.call("init", parameters, inputs)

    def call(self, name: str, *arrays: Vector | None) -> None:
        pointers = [None if a is None else a.ctypes.data_as(ctypes.c_void_p) for a in arrays]
        status = getattr(self.library, f"burgers_n12_galerkin_{name}")(self.storage, *pointers)
        if status < 0:
            raise RuntimeError(f"{name} returned status {status}")

    def step(self, inputs: Vector) -> None:
        self.call("step", inputs, None)

    def field(self) -> Vector:
        full = np.empty(FULL_SIZE)
        self.call("reconstruct", full)
        return full


def main(path: str) -> None:
    inflow, steps = np.array([3.0]), 400
    model = Burgers(path, np.array([3.0, 0.02]), inflow)
    for _ in range(steps):
        model.step(inflow)

    front = float(np.mean(model.field() > inflow[0] / 2))
    # A shock travels at the mean of the speeds on its two sides.
    expected = inflow[0] / 2 * steps * TIME_STEP
    print(f"the shock is at x = {front:.3f}, and theory says {expected:.3f}")
    if abs(front - expected) > 0.03:
        sys.exit("that is too far apart")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
