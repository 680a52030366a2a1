"""Tries the installed package of `romc battery --modes 8 --python` against its crate.

python .ci/package.py CRATE

The package `burgers_n12` must be installed too.
"""

import copy
import io
import pickle
import subprocess
import sys
import tempfile
import unittest
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import battery_n8 as battery
import burgers_n12 as burgers
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

CRATE = sys.argv.pop()
START = np.array([0, 298, 298])
# More rows than the native loop takes at once.
INPUTS = START + [8, 3, 2] * np.sin(np.outer(np.arange(1, 2501), [0.05, 0.013, 0.007]))


def named(row: np.ndarray) -> dict[str, float]:
    return dict(zip(battery.INPUTS, row, strict=True))


def follow(twin: battery.Filter, readings: np.ndarray) -> list[object]:
    """All that a filter gives over some readings."""
    results: list[object] = []
    for row, can in zip(INPUTS, readings, strict=False):
        results += [twin.step(**named(row)), twin.update(can=can), twin.output_spread]
    return [*results, twin.model.parameters, twin.model.time, twin.rejected]


class Package(unittest.TestCase):
    def test_simulate_and_step_match_the_crate(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "log.csv")
            rows = np.c_[battery.TIME_STEP * np.arange(len(INPUTS) + 1), np.vstack([START, INPUTS])]
            np.savetxt(table, rows, delimiter=",", header="t,current,air,plate", comments="")
            cargo = ["cargo", "run", "-q", "--manifest-path", f"{CRATE}/Cargo.toml", "--example"]
            text = subprocess.check_output(
                [*cargo, "simulate", "--", "film=20", "--signals", table]
            )
        expected = np.loadtxt(io.BytesIO(text), delimiter=",", skiprows=2)[:, 1:]
        found = battery.Galerkin(film=20).simulate(np.asfortranarray(INPUTS))
        assert_allclose(found, expected, rtol=0, atol=1e-9)
        model = battery.Galerkin(film=20)
        assert_array_equal([model.step(**named(row)).can for row in INPUTS[:9]], found[:9, 1])

    def test_many_runs_are_those_of_single_models(self) -> None:
        films = [12.0, 30.0, 55.0]
        expected = [battery.Galerkin(film=film).simulate(INPUTS) for film in films]
        model = battery.Galerkin(film=20)
        assert_array_equal(model.simulate_many({"film": films}, INPUTS), expected)
        self.assertEqual(model.time, 0)
        with self.assertWarnsRegex(battery.OutsideTraining, "run 1 "):
            model.simulate_many([[20], [500]], INPUTS[:9])

    def test_a_fit_finds_the_film_within_its_standard_error(self) -> None:
        can = battery.Galerkin(film=41).simulate(INPUTS)[:, 1]
        random = np.random.default_rng(28)
        misses = []
        for _ in range(30):
            readings = can + random.normal(0, 0.2, len(can))
            readings[random.random(len(can)) < 0.3] = np.nan
            fit = battery.fit(battery.Galerkin(film=15), INPUTS, {"can": readings}, ["film"])
            misses.append((fit.values["film"] - 41) / fit.standard_errors["film"])
            assert_allclose(fit.misfit["can"], 0.2, rtol=0.1)
        assert_allclose(np.mean(np.square(misses)) ** 0.5, 1, atol=0.35)

    def test_the_standard_error_allows_for_a_sensor_that_drifts(self) -> None:
        can = battery.Galerkin(film=41).simulate(INPUTS)[:, 1]
        random = np.random.default_rng(29)
        misses = []
        for _ in range(30):
            white, other = random.normal(0, 0.2, (2, len(can)))
            drift = np.convolve(other, np.ones(40) / 40**0.5, "same")
            readings = {"can": can + white + drift}
            fit = battery.fit(battery.Galerkin(film=30), INPUTS, readings, ["film"])
            misses.append((fit.values["film"] - 41) / fit.standard_errors["film"])
        assert_allclose(np.mean(np.square(misses)) ** 0.5, 1, atol=0.4)

    def test_a_fit_warns_of_what_it_cannot_know(self) -> None:
        model = battery.Galerkin(film=20)
        with self.assertWarnsRegex(battery.Undetermined, "film"):
            battery.fit(model, np.tile(START, (50, 1)), {"can": np.full(50, 298.0)}, "film")
        with self.assertWarns(battery.OutsideTraining):
            can = battery.Galerkin(film=75).simulate(INPUTS)[:, 1]
        with self.assertWarnsRegex(battery.OutsideTraining, "`film` ends at 75"):
            battery.fit(model, INPUTS, {"can": can}, "film")

    def test_the_steady_state_is_where_a_long_run_ends(self) -> None:
        expected = battery.Galerkin(film=20).simulate(np.tile([8, 300, 295], (20000, 1)))[-1]
        settled = battery.Galerkin(film=20).settle(current=8, air=300, plate=295)
        assert_allclose(settled.core, expected[0], rtol=0, atol=1e-6)

    def test_the_past_levels_are_the_state_of_the_state_space(self) -> None:
        models = [battery.Galerkin(film=20), battery.Galerkin(film=20)]
        for model, change in zip(models, [0, 1e-3], strict=True):
            model.simulate(INPUTS[:20] + change)
        a, _, _ = models[0].linearise(**named(INPUTS[20])).state_space()

        def gap() -> np.ndarray:
            first, second = (np.append(each.past_states, each.past_inputs) for each in models)
            return (second - first)[: len(a)]

        expected = a @ gap()
        for model in models:
            model.step(**named(INPUTS[20]))
        assert_allclose(gap(), expected, rtol=0, atol=1e-4 * np.abs(expected).max())

    def test_the_mesh_goes_with_the_full_state(self) -> None:
        model = battery.Galerkin(film=20)
        can = model.simulate(INPUTS[:50])[-1, battery.OUTPUTS["can"]]
        points, cells = battery.mesh("T")
        nearest = np.linalg.norm(points - [0.0105, 0.035, 0], axis=1).argmin()
        assert_allclose(model.reconstruct()[battery.FIELDS["T"]][nearest], can)
        areas = np.ptp(points[cells["quad"]], axis=1)[:, :2].prod(axis=1)
        assert_allclose(areas.sum(), 0.0105 * 0.07)

    def test_the_state_space_form_predicts_a_small_change(self) -> None:
        model = battery.Galerkin(film=20)
        model.simulate(INPUTS[:9])
        a, b, c = model.linearise(**named(INPUTS[8])).state_space()
        held = np.tile(INPUTS[8], (20, 1))
        change = 1e-4 * np.random.default_rng(1).normal(size=held.shape) * [0, 1, 1]
        found = copy.copy(model).simulate(held + change) - model.simulate(held)
        z = np.zeros(len(a))
        for row, u in zip(found, change, strict=True):
            z = a @ z + b @ u
            assert_allclose(c @ z, row, rtol=0, atol=1e-9)

    def test_a_filter_finds_a_parameter(self) -> None:
        truth = battery.Galerkin(film=40).simulate(INPUTS[:600])
        model = battery.Galerkin(film=20)
        model.state = model.project(np.full(battery.FULL_SIZE, 303))
        twin = battery.Filter(model, measured=["can"], estimated=["film"], noise={"can": 0.05})
        for level, (row, outputs) in enumerate(zip(INPUTS, truth, strict=False)):
            twin.step(**named(row))
            self.assertEqual(twin.update(can=outputs[1] if level % 2 else None).readings, level % 2)
        self.assertLess(abs(model.parameters.film - 40), twin.parameter_spread.film)
        self.assertLess(twin.parameter_spread.film, 3)
        self.assertLess(abs(model.outputs.core - truth[-1, 0]), 0.02)

    def test_errors_are_exceptions(self) -> None:
        model = battery.Galerkin(film=20)
        with self.assertRaisesRegex(battery.SimulationError, "row 3, after t = 6") as caught:
            model.simulate(np.vstack([INPUTS[:3], [np.nan, 0, 0]]))
        self.assertEqual((len(caught.exception.outputs), model.time), (3, 6))
        self.assertRaises(battery.ModelError, model.step, current=np.inf, air=298, plate=298)
        self.assertRaisesRegex(ValueError, "shape", model.simulate, INPUTS.T)
        self.assertRaisesRegex(ValueError, "`film` is nan", model.set_parameters, film=np.nan)
        self.assertRaisesRegex(ValueError, "8 finite numbers", model.correct, [1, 2])
        self.assertRaisesRegex(ValueError, "`skin`", battery.Filter, model, measured=["skin"])
        self.assertWarns(battery.OutsideTraining, model.step, current=0, air=400, plate=298)

    def test_a_filter_rejects_bad_readings_and_counts_them(self) -> None:
        readings = battery.Galerkin(film=40).simulate(INPUTS[:60])[:, 1]
        ends = []
        for bad in [np.nan, 0, 9.9e37]:
            readings[30] = bad
            twin = battery.Filter(battery.Galerkin(film=20), measured=["can"], estimated=["film"])
            follow(twin, readings)
            ends.append((twin.model.parameters, twin.output_spread))
            self.assertEqual(twin.rejected["can"], 0 if np.isnan(bad) else 1)
        self.assertEqual(ends, [ends[0]] * 3)
        self.assertEqual(twin.update(can=0).rejected, 1)
        ungated = battery.Filter(twin.model, measured=["can"], gate=np.inf)
        self.assertEqual(ungated.update(can=0).readings, 1)

    def test_every_step_is_watched_for_leaving_the_training(self) -> None:
        rows = INPUTS[:40].copy()
        rows[5, 0] = 16
        with self.assertWarnsRegex(battery.OutsideTraining, "t = 12 "):
            battery.Galerkin(film=20).simulate(rows)
        twin = battery.Filter(battery.Galerkin(film=20), measured=["can"])
        with self.assertWarns(battery.OutsideTraining) as caught:
            twin.step(**named(rows[5]))
        self.assertEqual(caught.filename, __file__)

    def test_named_columns_and_rows_are_taken_by_name(self) -> None:
        expected = battery.Galerkin(film=20).simulate(INPUTS[:9])
        frame = pd.DataFrame(INPUTS[:9], columns=battery.INPUTS).assign(note="text").iloc[:, ::-1]
        tables = [
            frame,
            frame.to_dict("list"),
            frame.to_dict("records"),
            frame.to_records(),
            list(frame.to_records()),
            list(frame.itertuples()),
            [row for _, row in frame.iterrows()],
            pd.DataFrame(INPUTS[:9]),
        ]
        for table in tables:
            assert_array_equal(battery.Galerkin(film=20).simulate(table), expected)
        model = battery.Galerkin(film=20)
        assert_array_equal(model.simulate(frame.iloc[0]), expected[:1])
        for table, message in [
            (frame.drop(columns="air"), "no `air`"),
            (frame.rename(columns={"note": "air"}), "`air` more than once"),
            (frame.assign(air="warm"), "`air` holds something that is no number"),
            ({"current": [1, 2], "air": [298], "plate": 298}, "differ in length"),
        ]:
            self.assertRaisesRegex(ValueError, message, model.simulate, table)

    def test_a_series_is_a_row_or_the_column_of_a_single_input(self) -> None:
        frame = pd.DataFrame({"t": [0.1, 0.2], "inflow": [3.0, 3.1]}, index=["a", "b"])
        model = burgers.Galerkin(mu1=3, mu2=0.05)
        expected = model.copy().simulate([3.0, 3.1])
        assert_array_equal(model.copy().simulate(frame["inflow"]), expected)
        assert_array_equal(model.simulate(frame.iloc[0]), expected[:1])

    def test_pickles_and_copies_go_on_bit_for_bit(self) -> None:
        for steps in [0, 1, 50]:
            model = battery.Lspg(film=20) if steps == 1 else battery.Galerkin(film=20)
            model.simulate(INPUTS[:steps])
            others = [pickle.loads(pickle.dumps(model)), copy.deepcopy(model), copy.copy(model)]
            expected = model.simulate(INPUTS[:99])
            for other in others:
                assert_array_equal(other.simulate(INPUTS[:99]), expected)

        # Newton's method keeps a predictor and matrices, which a linear model does not need.
        shock = burgers.Galerkin(mu1=3, mu2=0.05)
        inflow = np.full(60, 3)
        shock.simulate(inflow)
        restored = pickle.loads(pickle.dumps(shock))
        assert_array_equal(restored.simulate(inflow), shock.simulate(inflow))

        twin = battery.Filter(model, measured=["can"], estimated=["film"], input_noise={"air": 1})
        # The copies are made in the middle of a run of rejections, which ends as a jump.
        follow(twin, np.r_[np.full(30, 298), np.full(9, 320)])
        its_model, pickled = pickle.loads(pickle.dumps((model, twin)))
        self.assertIs(pickled.model, its_model)
        twins = [pickled, copy.deepcopy(twin), copy.copy(twin)]
        results = follow(twin, np.full(20, 320))
        for other in twins:
            self.assertEqual(follow(other, np.full(20, 320)), results)

    def test_a_process_pool_takes_models_and_gives_back_errors(self) -> None:
        model = battery.Galerkin(film=20)
        with ProcessPoolExecutor(1) as pool:
            outputs = pool.submit(model.step, **named(INPUTS[0])).result()
            failed = pool.submit(model.step, current=np.inf, air=298, plate=298).exception()
            stopped = pool.submit(model.simulate, np.array([START, [np.nan, 0, 0]])).exception()
        self.assertEqual(outputs, model.step(**named(INPUTS[0])))
        self.assertIsInstance(failed, battery.ModelError)
        assert isinstance(stopped, battery.SimulationError)
        self.assertEqual(len(stopped.outputs), 1)

    def test_a_foreign_or_damaged_pickle_is_refused(self) -> None:
        saved = pickle.dumps(battery.Galerkin(film=20))
        foreign = pickle.dumps(burgers.Galerkin(mu1=3, mu2=0.05), protocol=0)
        damaged = bytearray(saved)
        damaged[len(saved) // 2] ^= 1
        for data, message in [
            (foreign.replace(b"burgers_n12", b"battery_n8"), "another model or build"),
            (damaged, "damaged"),
        ]:
            self.assertRaisesRegex(pickle.UnpicklingError, message, pickle.loads, data)
        self.assertRaisesRegex(ValueError, "length", battery._native.Galerkin.restore, b"short")


if __name__ == "__main__":
    unittest.main()
