"""A program that uses all of the Python package of release 0.1.1. It must never need a change."""

import copy
import math
import warnings

import numpy as np
import twin_n4 as rom


def inputs(level: int) -> dict[str, float]:
    return {"flux": 1e4 + 5e3 * math.sin(level / 20), "air": 290}


assert (rom.MODES, rom.FULL_SIZE, rom.KNOWN_LEVELS, rom.TIME_STEP) == (4, 11, 2, 2)
assert (*rom.PARAMETERS, *rom.INPUTS, *rom.OUTPUTS) == ("film", "flux", "air", "hot", "cold")
plant = rom.Galerkin(film=400, **inputs(0))
truth = plant.simulate([list(inputs(level).values()) for level in range(1, 151)])
assert plant.time == 300 and plant.outputs == rom.Outputs(*truth[-1])
assert isinstance(plant, rom.Model) and plant.parameters == rom.Parameters(400)

other = copy.copy(plant).copy()
other.state = other.project(other.reconstruct())
assert np.allclose(other.state, plant.state)
other.set_parameters(film=5000)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    other.step(**inputs(0))
assert caught[0].category is rom.OutsideTraining
try:
    other.simulate([[0, 290], [math.nan, 290]])
except rom.SimulationError as error:
    assert isinstance(error, rom.ModelError) and len(error.outputs) == 1
else:
    raise AssertionError("a step took NaN")

model = rom.Galerkin(film=500)
model.reset(film=600, **inputs(0))
model.correct(np.zeros(rom.MODES))
twin = rom.Filter(
    model,
    measured=["cold"],
    estimated=["film"],
    noise={"cold": 0.05},
    parameter_spread={"film": 300},
    parameter_drift={"film": 0.1},
    least={"film": 100},
    greatest={"film": 1000},
    state_spread=0.1,
    state_drift=1e-4,
)
for level, row in enumerate(truth, start=1):
    twin.step(**inputs(level))
    innovation = twin.update(cold=row[1])
    assert innovation == rom.Innovation(1, innovation.surprise)
assert model.within_training and twin.parameter_spread.film < 50

slopes: rom.Derivatives = model.linearise(**inputs(151))
a, b, c = slopes.state_space()
assert a.shape == (8, 8) and np.allclose(c @ b, slopes.outputs_by_state @ slopes.next_by_inputs)
hot, film, spread = model.outputs.hot, model.parameters.film, twin.output_spread.hot
print(f"{hot:.4f} {film:.2f} {spread:.4f} {1e4 * (c @ b)[0, 0]:.4f}")
