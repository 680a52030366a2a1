"""Input signals as an engineer meets them. They share no code with those that romc designs.

A family gives a shape between 0 and 1 at each time level. `draw` fits it to an input.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The shortest period of a signal, in steps.
SHORTEST_PERIOD = 6


@dataclass(frozen=True)
class Input:
    """An input that a problem gives as a `Range`."""

    name: str
    low: float
    high: float
    start: float
    # The least time for a full swing.
    ramp: float


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def cycles(rng: Generator, levels: int) -> Array:
    """The number of periods that have passed at each level, for a random period and phase."""
    return np.arange(levels) / log_uniform(rng, SHORTEST_PERIOD, levels) + rng.random()


def stretched(values: Array) -> Array:
    """The values, scaled to reach from 0 to 1."""
    return (values - values.min()) / np.ptp(values)


def wave(turns: Array) -> Array:
    return (1 + np.sin(2 * np.pi * turns)) / 2


def constant(rng: Generator, levels: int) -> Array:
    return np.full(levels, rng.choice([0, 1, rng.random()]))


def sine(rng: Generator, levels: int) -> Array:
    return wave(cycles(rng, levels))


def multisine(rng: Generator, levels: int) -> Array:
    tones = [sine(rng, levels) for _ in range(rng.integers(2, 8))]
    return stretched(np.sum(tones, axis=0))


def chirp(rng: Generator, levels: int) -> Array:
    """A logarithmic sweep, up or down."""
    shortest = log_uniform(rng, SHORTEST_PERIOD, levels / 10)
    periods = np.geomspace(levels / 2, shortest, levels)
    if rng.random() < 0.5:
        periods = periods[::-1]
    return wave(np.cumsum(1 / periods))


def prbs(rng: Generator, levels: int) -> Array:
    """The maximal sequence of a shift register of seven bits."""
    clock = round(log_uniform(rng, 2, levels / 12))
    bits = [1, *rng.integers(0, 2, 6)]
    while len(bits) * clock < levels:
        bits.append(bits[-7] ^ bits[-6])
    return np.repeat(np.array(bits, dtype=float), clock)[:levels]


def filtered_noise(rng: Generator, levels: int) -> Array:
    """White noise through a lag of first order."""
    lag = log_uniform(rng, 1, levels / 10)
    response = np.exp(-np.arange(levels) / lag)
    return stretched(np.convolve(rng.normal(size=levels), response)[:levels])


def random_walk(rng: Generator, levels: int) -> Array:
    return stretched(np.cumsum(rng.normal(size=levels)))


def staircase(rng: Generator, levels: int) -> Array:
    """Even stairs, up and down again."""
    stairs = rng.integers(2, 8)
    dwell = log_uniform(rng, SHORTEST_PERIOD, levels / stairs)
    stair = np.floor(np.arange(levels) / dwell) % (2 * stairs)
    return 1 - abs(stair / stairs - 1)


def sawtooth(rng: Generator, levels: int) -> Array:
    """A slow rise and a quick fall, or the reverse, or a triangle."""
    peak = rng.choice([0.02, 0.5, 0.98])
    return np.interp(cycles(rng, levels) % 1, [0, peak, 1], [0, 1, 0])


def duty_cycle(rng: Generator, levels: int) -> Array:
    return (cycles(rng, levels) % 1 < rng.uniform(0.1, 0.9)).astype(float)


def bursts(rng: Generator, levels: int) -> Array:
    """Packets of a square wave, with a steady level between them."""
    period = log_uniform(rng, SHORTEST_PERIOD, levels / 12)
    turns = np.arange(levels) / period
    packet = rng.integers(2, 6)
    is_on = turns % (packet * rng.uniform(1.5, 4)) < packet
    return np.where(is_on, turns % 1 < 0.5, rng.choice([0, 0.5, 1]))


def soak_and_trip(rng: Generator, levels: int) -> Array:
    """A slow rise, a long hold, and a sudden drop."""
    risen = rng.uniform(0.05, 0.4) * levels
    tripped = rng.uniform(0.5, 0.9) * levels
    return np.interp(np.arange(levels), [0, risen, tripped, tripped + 1], [0, 1, 1, 0])


SHAPES: dict[str, Callable[[Generator, int], Array]] = {
    "constant": constant,
    "sine": sine,
    "multi-sine": multisine,
    "chirp": chirp,
    "PRBS": prbs,
    "filtered noise": filtered_noise,
    "random walk": random_walk,
    "staircase": staircase,
    "sawtooth": sawtooth,
    "duty cycle": duty_cycle,
    "bursts": bursts,
    "soak and trip": soak_and_trip,
}

# In a mixed run, each input has a shape of its own.
FAMILIES = [*SHAPES, "mixed"]


def draw(rng: Generator, family: str, limits: Input, step: float, steps: int) -> Array:
    """An input's value at each level. It leaves from `start`, and keeps to the range and ramp."""
    if family == "mixed":
        family = str(rng.choice(list(SHAPES)))
    shape = SHAPES[family](rng, steps + 1)
    if rng.random() < 0.25:
        # Most signals use the whole range, and the others a part of it.
        width = rng.uniform(0.3, 0.9)
        shape = rng.uniform(0, 1 - width) + width * shape
    swing = limits.high - limits.low
    targets = np.clip(limits.low + swing * shape, limits.low, limits.high)
    most_change = swing * step / max(limits.ramp, step)
    values = [limits.start]
    for target in targets[1:].tolist():
        values.append(min(max(target, values[-1] - most_change), values[-1] + most_change))
    return np.array(values)
