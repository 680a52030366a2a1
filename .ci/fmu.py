"""Builds FMUs, runs them in FMPy and libcosim, and compares them with crates and exact answers.

python .ci/fmu.py ROMC FOLDER
"""

import contextlib
import functools
import io
import json
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray

Table = NDArray[np.float64]

ROOT = Path(__file__).parent.parent
KINKS = str(ROOT / "tests/problems/kinks.ron")
PROBLEMS = ROOT / ".ci/problems"
EIGHT_MODES = ["--modes", "8", "--projection", "galerkin"]
STEPS = 60

LARGE_MODES = 260
SMALL_STACK = 128 * 1024


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


class Job:
    """An FMU, and some inputs near its start values."""

    def __init__(self, report: dict[str, Any]) -> None:
        self.report = report
        self.description = fmpy.read_model_description(report["fmu"])
        self.folder = fmpy.extract(report["fmu"], report["fmu"] + ".unpacked")
        self.is_third = self.description.fmiVersion == "3.0"
        self.step = float(self.description.defaultExperiment.stepSize)
        self.parameters, self.inputs, self.outputs = (
            [own for own in self.description.modelVariables if own.causality == causality]
            for causality in ["parameter", "input", "output"]
        )
        self.times = self.step * np.arange(STEPS + 1)
        self.starts = np.array([float(own.start) for own in self.inputs])
        waves = np.sin(np.outer(np.arange(STEPS + 1) / 9, 1 + np.arange(len(self.inputs))))
        self.signals = self.starts + 0.01 * (1 + self.starts) * waves
        self.messages: list[str] = []
        self.instances: list[Instance] = []

    def log(self, *words: Any) -> None:
        self.messages.append(words[-1].decode())

    def by_crate(self, signals: Table, parameter: float) -> Table:
        table = Path(self.report["fmu"] + ".csv")
        header = ",".join(["t", *(own.name for own in self.inputs)])
        np.savetxt(table, np.c_[self.times, signals], delimiter=",", header=header, comments="")
        cargo = ["cargo", "run", "-q", "--manifest-path", self.report["crate"] + "/Cargo.toml"]
        arguments = [f"{self.parameters[0].name}={parameter}", "--signals", str(table)]
        text = output_of(*cargo, "--example", "simulate", "--", *arguments)
        return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)[:, 1:]


class Instance:
    """One instance, whichever the version."""

    def __init__(self, job: Job, start: float = 0, logging: bool = True) -> None:
        self.job, self.time = job, start
        self.fmu = fmpy.instantiate_fmu(
            job.folder, job.description, debug_logging=logging, logger=job.log
        )
        # FMPy keeps one logger for all, which must outlive them.
        job.instances.append(self)
        self.initialise()

    def initialise(self) -> None:
        if self.job.is_third:
            self.fmu.enterInitializationMode(startTime=self.time)
        else:
            self.fmu.setupExperiment(startTime=self.time)
            self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def set(self, variables: list[Any], values: Any) -> None:
        setter = self.fmu.setFloat64 if self.job.is_third else self.fmu.setReal
        setter([own.valueReference for own in variables], list(values))

    def step(self, inputs: Table, steps: float = 1) -> Table:
        self.set(self.job.inputs, inputs)
        self.fmu.doStep(self.time, steps * self.job.step)
        self.time += steps * self.job.step
        getter = self.fmu.getFloat64 if self.job.is_third else self.fmu.getReal
        return np.array(getter([own.valueReference for own in self.job.outputs]))

    def alternate(self, first: Any, second: Any, steps: int) -> Table:
        """Gives two sets of inputs in turn, each for half a step of the model, in four calls."""
        for _ in range(steps):
            for inputs in [first, second]:
                for _ in range(4):
                    outputs = self.step(np.array(inputs, dtype=float), 1 / 8)
        return outputs

    def run(self) -> Table:
        return np.array([self.step(inputs) for inputs in self.job.signals[1:]])


def check_simulation(job: Job) -> None:
    """A host holds each input over the step that follows, where the crate takes it at the end."""
    parameter = 0.9 * float(job.parameters[0].start)
    names = ["time", *(own.name for own in job.inputs)]
    result = fmpy.simulate_fmu(
        job.report["fmu"],
        stop_time=job.times[-1],
        input=np.rec.fromarrays(
            [job.times, *job.signals.T], dtype=[(name, float) for name in names]
        ),
        start_values={job.parameters[0].name: parameter},
        logger=job.log,
    )
    found = np.array([result[own.name] for own in job.outputs]).T
    expected = job.by_crate(np.vstack([job.signals[0], job.signals[:-1]]), parameter)
    single = job.report["precision"] == "f32"
    assert_allclose(found, expected, rtol=0, atol=1e-5 if single else 1e-9)


def check_step_sizes(job: Job) -> None:
    whole, parts, long = Instance(job), Instance(job, start=1e3), Instance(job)
    first, second = job.signals[[20, 40]]
    before = whole.step(first)
    assert_allclose(parts.step(first), before)
    after = whole.step(second)
    assert_allclose(parts.step(second, 0.25), 0.75 * before + 0.25 * after, atol=1e-6)
    assert_allclose(parts.step(second, 0.75), after, atol=1e-6)
    # The last input is smooth in the terms, and changes little, so its mean is all that matters.
    third = np.r_[second[:-1], first[-1]]
    parts.step(third, 0.25)
    assert_allclose(parts.step(second, 0.75), whole.step(0.25 * third + 0.75 * second), atol=1e-6)
    short = Instance(job)
    assert_array_equal(long.step(first, 7), [short.step(first) for _ in range(7)][-1])


def check_states(job: Job) -> None:
    own, other = Instance(job), Instance(job)
    expected = own.run()
    own.step(job.signals[9], 0.3)
    saved, time = own.fmu.getFMUState(), own.time
    ahead = own.run()
    own.fmu.setFMUState(saved)
    own.time = time
    assert_array_equal(own.run(), ahead)
    own.fmu.setFMUState(saved)
    own.time = time
    own.set(job.parameters, [0.7 * float(variable.start) for variable in job.parameters])
    assert np.abs(own.run() - ahead).max() > 1e-3
    own.fmu.freeFMUState(saved)

    assert_array_equal(other.run(), expected)
    own.fmu.reset()
    own.time = 0
    own.initialise()
    assert_array_equal(own.run(), expected)


def check_errors(job: Job) -> None:
    own = Instance(job)

    def refused(call: Callable[[], object], reason: str) -> None:
        job.messages.clear()
        try:
            call()
        except FMICallException:
            assert reason in job.messages[-1], job.messages
        else:
            raise AssertionError(f"no error for: {reason}")

    refused(lambda: own.step(np.nan * job.starts), f"`{job.inputs[0].name}` cannot be set")
    refused(lambda: own.set(job.outputs[:1], [1.0]), "is no input or parameter")
    refused(lambda: own.fmu.doStep(5 * job.step, job.step), "but the FMU is at t = 0")
    for size in [-1, np.nan, 1e300]:
        refused(functools.partial(own.step, job.starts, size), "the step size")
    own.step(job.starts + 40 * (np.arange(len(job.starts)) == 0))
    assert "has left what its training saw" in job.messages[-1]
    huge = 1e38 if job.report["precision"] == "f32" else 1e300
    refused(lambda: own.step(np.full_like(job.starts, huge)), "failed: ")
    refused(lambda: own.step(job.starts), "an earlier step has failed")


def check_ranges(job: Job) -> None:
    for variable in job.parameters + job.inputs:
        assert float(variable.min) <= float(variable.start) <= float(variable.max)
    for bound, beyond in [("min", -0.1), ("max", 0.1)]:
        inputs = job.starts.copy()
        inputs[0] = float(getattr(job.inputs[0], bound)) + beyond
        job.messages.clear()
        Instance(job).step(inputs, 0.01)
        assert "has left what its training saw" in job.messages[-1]


def check_logging(job: Job) -> None:
    instance = Instance(job, logging=False)

    def logs_an_error() -> bool:
        job.messages.clear()
        with contextlib.suppress(FMICallException):
            instance.set(job.outputs[:1], [1.0])
        return bool(job.messages)

    # In FMI 2, `loggingOn` is for debugging alone.
    assert logs_an_error() != job.is_third
    instance.fmu.setDebugLogging(True, [])
    assert logs_an_error()
    instance.fmu.setDebugLogging(False, ["logStatusWarning"])
    assert logs_an_error()
    instance.fmu.setDebugLogging(False, ["logStatusError"])
    assert not logs_an_error()
    instance.fmu.setDebugLogging(True, ["logStatusError"])
    assert logs_an_error()
    instance.fmu.setDebugLogging(False, [])
    assert logs_an_error() != job.is_third


def check_alternating_current(job: Job) -> None:
    """A battery warms as much under ±12 A as under 12 A, though the mean current is zero."""
    job.messages.clear()
    alternating, direct = Instance(job), Instance(job)
    for instance in [alternating, direct]:
        instance.set(job.parameters, [30])
    outputs = alternating.alternate([12, 298, 298], [-12, 298, 298], 300)
    assert_allclose(outputs, direct.step(np.array([12, 298, 298]), 300), rtol=0, atol=1e-7)
    assert_allclose(outputs[0] - 298, 12.6, atol=0.1)
    assert job.messages == []
    # A mean within the training must not hide values beyond it.
    Instance(job).alternate([16, 298, 298], [-16, 298, 298], 2)
    assert ["has left what its training saw" in message for message in job.messages] == [True]


def check_sampled_input(job: Job) -> None:
    job.messages.clear()
    Instance(job).alternate([0.4, 1], [0.6, 1], 3)
    assert sum("`spot` has changed within a step" in message for message in job.messages) == 1
    job.messages.clear()
    Instance(job).run()
    assert not any("within a step" in message for message in job.messages)


def check_meter(job: Job) -> None:
    def doubts() -> list[str]:
        found = [message for message in job.messages if "within a step" in message]
        job.messages.clear()
        return found

    energy, _, _, power = Instance(job).alternate([1, 2, 0, 0], [-1, -1, 0, 0], 100)
    # The trapezoidal rule gives the first step only half, since the power starts at zero.
    assert_allclose(energy, 1.5 * 99.5 * job.step, rtol=1e-3)
    assert power == 1
    assert doubts() == []

    _, far, _, _ = Instance(job).alternate([0, 0, 1, 0], [0, 0, -1, 0], 100)
    assert_allclose(far, 1, rtol=1e-3)
    assert ["the output `edge`" in message for message in doubts()] == [True]

    Instance(job).alternate([0, 0, 0, 1], [0, 0, 0, -1], 3)
    assert ["`bias`" in message and "without a rate" in message for message in doubts()] == [True]


def check_small_stack(job: Job) -> None:
    """Every kind of call, on a thread whose whole stack is far smaller than the model."""

    def work() -> Table:
        instance = Instance(job)
        instance.fmu.reset()
        instance.initialise()
        instance.step(np.ones(1), 0.5)
        saved, time = instance.fmu.getFMUState(), instance.time
        instance.step(np.zeros(1), 3)
        instance.fmu.setFMUState(saved)
        instance.fmu.freeFMUState(saved)
        instance.time = time
        outputs = instance.step(np.ones(1), 20)
        instance.fmu.terminate()
        instance.fmu.freeInstance()
        return outputs

    usual = threading.stack_size(SMALL_STACK)
    with ThreadPoolExecutor(1) as thread:
        # The steady state is x (1 - x) / 2.
        assert_allclose(thread.submit(work).result(), [1 / 8], rtol=1e-3)
    threading.stack_size(usual)


def check_two_batteries(jobs: list[Job], folder: Path) -> None:
    """libcosim unpacks one FMU for each GUID, so two that shared one would run as one."""
    current = '<InitialValue variable="current"><Real value="12"/></InitialValue>'
    simulators = "".join(
        f'<Simulator name="cell{number}" source="{Path(job.report["fmu"]).resolve().as_uri()}">'
        f"<InitialValues>{current}</InitialValues></Simulator>"
        for number, job in enumerate(jobs)
    )
    system = folder / "OspSystemStructure.xml"
    system.write_text(
        '<OspSystemStructure xmlns="http://opensimulationplatform.com/MSMI/OSPSystemStructure" '
        'version="0.1"><BaseStepSize>2</BaseStepSize><Algorithm>fixedStep</Algorithm>'
        f"<Simulators>{simulators}</Simulators></OspSystemStructure>"
    )
    log_output_level(CosimLogLevel.FATAL)
    execution = CosimExecution.from_osp_config_file(str(system))
    observer = CosimObserver.create_last_value()
    assert execution.add_observer(observer)
    assert execution.step(300)
    cores = []
    for number, job in enumerate(jobs):
        index = execution.slave_index_from_instance_name(f"cell{number}")
        cores += observer.last_real_values(index, [job.outputs[0].valueReference])
    expected = [Instance(job).step(np.array([12, 298, 298]), 300)[0] for job in jobs]
    assert_allclose(cores, expected, atol=1e-9)
    assert cores[0] > cores[1] + 3


def build(romc: str, folder: Path, version: int, *flags: str) -> Job:
    command = [romc, *flags, "--checks", "off", "--fmu", str(version), "--out", str(folder)]
    report = json.loads(output_of(*command, "--json"))
    output_of(*command, "--check")
    manifest = report["crate"] + "/fmu/Cargo.toml"
    output_of("cargo", "clippy", "-q", "--manifest-path", manifest, "--", "-D", "warnings")
    assert validate_fmu(report["fmu"]) == []
    print(f"{report['fmu']} is valid", flush=True)
    return Job(report)


def check_any(job: Job) -> None:
    check_simulation(job)
    check_step_sizes(job)
    check_states(job)
    check_errors(job)
    check_ranges(job)
    check_logging(job)


def main(romc: str, folder: Path) -> None:
    def problem(name: str, text: str) -> str:
        (folder / name).write_text(text)
        return str(folder / name)

    folder.mkdir(parents=True, exist_ok=True)
    for version in [3, 2]:
        battery = build(romc, folder, version, "battery", *EIGHT_MODES)
        check_any(battery)
        check_alternating_current(battery)

    text = (ROOT / "compiler/problems/battery.ron").read_text().replace("0.025*", "0.0125*")
    cooler = build(romc, folder / "cooler", 2, problem("cooler.ron", text), *EIGHT_MODES)
    check_two_batteries([battery, cooler], folder)

    flags = ["--bases", "2", "--projection", "lspg", "--precision", "f32"]
    kinks = build(romc, folder, 3, KINKS, *flags)
    check_any(kinks)
    check_sampled_input(kinks)

    check_meter(build(romc, folder, 2, str(PROBLEMS / "meter.ron"), *EIGHT_MODES))

    np.save(folder / "identity.npy", np.eye(LARGE_MODES))
    large = problem("large.ron", (PROBLEMS / "large.ron").read_text())
    flags = ["--modes", str(LARGE_MODES), "--projection", "galerkin"]
    check_small_stack(build(romc, folder, 3, large, *flags))
    print("all FMUs match their crates and the exact answers")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
