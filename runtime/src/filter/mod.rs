//! An extended Kalman filter in square-root form.
//!
//! It estimates the state at every known time level, so it is exact for a linear model under any
//! scheme, and after those the parameters. A parameter that is not estimated has no variance. Last
//! come the errors of the inputs at the known levels, on which outputs and later steps can depend.

mod assumptions;
mod gate;
mod root;

pub use assumptions::Assumptions;

use super::derivatives::shape::{ByOutput, ByParameter, Shape, Variable};
use super::derivatives::tangents::Tangents;
use super::derivatives::variation::Differentiable;
use super::derivatives::vary_outputs;
use super::kernel::copy;
use super::model::Model;
use super::route::{Route, Stepped};
use super::saved::Archive;
use super::sizes::{Blank, Count, InputValues, List};
use super::{Error, Innovation, Real};
use gate::{Reading, Sensor, Verdict};
use root::{Root, add};

/// The least spread of each mode after a jump, as a share of its range in training.
const SPREAD_AFTER_A_JUMP: f32 = 0.25;

/// A number for each error that the filter tracks.
type Estimate<Z> = List<<Z as Shape>::Tracked, <Z as Shape>::Real>;
/// A number for each variable of a step.
type ByVariable<Z> = List<<Z as Shape>::Variables, <Z as Shape>::Real>;
/// The derivatives of a step by all of its variables.
type StepTangents<O> = Tangents<O, <<O as Differentiable>::Shape as Shape>::Variables>;

/// Where a model stood when its filter last saw it.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Position<T> {
    steps: u64,
    basis: T,
}

impl<T: Real> Position<T> {
    fn of<O: Differentiable<Real = T>, R: Route<O>>(model: &Model<O, R>) -> Self {
        let mut label = [T::ZERO];
        R::label(model.operators(), &mut label);
        Self { steps: model.steps(), basis: label[0] }
    }
}

/// How uncertain a model's state and parameters are. The estimates themselves are the model's.
#[derive(Clone, Debug)]
pub struct Kalman<Z: Shape> {
    root: Root<Z::Real, Z::Tracked>,
    assumptions: Assumptions<Z>,
    sensors: List<Z::Outputs, Sensor<Z::Real>>,
    position: Position<Z::Real>,
    started: bool,
}

impl<T: Real, Z: Shape<Real = T>> Kalman<Z> {
    /// A filter whose bytes are all zero.
    pub const EMPTY: Self = Self {
        root: Root(Blank::BLANK),
        assumptions: Assumptions::EMPTY,
        sensors: Blank::BLANK,
        position: Position { steps: 0, basis: T::ZERO },
        started: false,
    };

    /// The number of estimates that are modes.
    const STATES: usize = Z::KNOWN * Z::Modes::VALUE;

    /// Starts at the model's present state, given each output's range in training.
    pub fn start<O: Differentiable<Real = T, Shape = Z>, R: Route<O>>(
        &mut self,
        model: &Model<O, R>,
        assumptions: Assumptions<Z>,
        output_ranges: &[[T; 2]],
    ) -> Result<(), Error> {
        model.check_started()?;
        if !assumptions.are_valid() {
            return Err(Error::InvalidTuning);
        }
        let Assumptions { state_spread, parameter_spread, .. } = assumptions.clone();
        self.assumptions = assumptions;
        self.position = Position::of(model);
        self.started = true;
        self.root.0.as_mut().fill(Blank::BLANK);
        self.widen(model.operators().training_ranges(), state_spread, &parameter_spread);
        for input in 0..Z::Inputs::VALUE {
            let mut noise = Estimate::<Z>::BLANK;
            noise[Z::Estimates::VALUE + input] = self.assumptions.input_noise[input];
            self.root.widen(noise, self.size());
        }
        for (sensor, range) in self.sensors.as_mut().iter_mut().zip(output_ranges) {
            *sensor = Sensor::new(*range);
        }
        Ok(())
    }

    /// Saves or restores the whole filter.
    pub fn exchange(&mut self, archive: &mut impl Archive<T>) {
        let Self { root, assumptions, sensors, position: Position { steps, basis }, started } =
            self;
        archive.vectors(root.0.as_mut());
        assumptions.exchange(archive);
        for sensor in sensors.as_mut() {
            sensor.exchange(archive);
        }
        archive.word(steps);
        archive.number(basis);
        archive.flag(started);
    }

    /// The number of tracked errors that can differ from zero. Exact inputs cost no time.
    fn size(&self) -> usize {
        if self.assumptions.has_input_noise() { Z::Tracked::VALUE } else { Z::Estimates::VALUE }
    }

    /// Fails unless the filter has started, and the model is where the filter left it.
    fn check<O: Differentiable<Real = T>, R: Route<O>>(
        &self,
        model: &Model<O, R>,
    ) -> Result<(), Error> {
        if !self.started {
            return Err(Error::NotStarted);
        }
        if self.position != Position::of(model) {
            return Err(Error::OutOfStep);
        }
        model.check_started()
    }

    /// Adds an independent error to each estimated parameter, and to each mode at all levels.
    #[inline(never)]
    fn widen(&mut self, ranges: &[[T; 2]], share: T, parameters: &ByParameter<Z>) {
        let size = self.size();
        self.root.triangulate(size);
        for (mode, &[least, greatest]) in ranges.iter().enumerate() {
            let mut noise = Estimate::<Z>::BLANK;
            for place in (mode..Self::STATES).step_by(Z::Modes::VALUE) {
                noise[place.min(Self::STATES - 1)] = share * (greatest - least);
            }
            self.root.widen(noise, size);
        }
        for k in (0..Z::Parameters::VALUE).filter(|k| self.assumptions.estimated[*k]) {
            let mut noise = Estimate::<Z>::BLANK;
            noise[Self::STATES + k] = parameters[k];
            self.root.widen(noise, size);
        }
    }

    /// Steps the model, and the covariance with it.
    pub fn step<O: Differentiable<Real = T, Shape = Z>, R: Route<O>>(
        &mut self,
        model: &mut Model<O, R>,
        inputs: &InputValues<O>,
    ) -> Stepped<O> {
        self.check(model)?;
        let ranges = model.operators().training_ranges();
        let size = self.size();
        let is_noisy = self.assumptions.has_input_noise();
        let mut tangents = StepTangents::<O>::EMPTY;
        tangents.wanted = if is_noisy { size + Z::Inputs::VALUE } else { size };
        let info = tangents.step(model, inputs)?;
        self.position = Position::of(model);
        // Drift before the step is damped as the model damps it, and keeps its constraints.
        self.widen(ranges, self.assumptions.state_drift, &self.assumptions.parameter_drift.clone());
        for column in self.root.0.as_mut().iter_mut().take(size) {
            let mut before = ByVariable::<Z>::BLANK;
            for (place, error) in column.as_ref().iter().enumerate() {
                before[variable_of::<Z>(place)] = *error;
            }
            advance(&tangents, &before, column);
        }
        if is_noisy {
            self.add_input_noise(&tangents);
        }
        for sensor in self.sensors.as_mut() {
            sensor.count_step();
        }
        Ok(info)
    }

    /// Adds the errors of the inputs that have ended a step, with what they did to the state.
    #[inline(never)]
    fn add_input_noise<O: Differentiable<Real = T, Shape = Z>>(
        &mut self,
        tangents: &StepTangents<O>,
    ) {
        self.root.triangulate(Z::Tracked::VALUE);
        for input in 0..Z::Inputs::VALUE {
            let mut before = ByVariable::<Z>::BLANK;
            before[Z::Estimates::VALUE + input] = self.assumptions.input_noise[input];
            let mut after = Estimate::<Z>::BLANK;
            advance(tangents, &before, &mut after);
            self.root.widen(after, Z::Tracked::VALUE);
        }
    }

    /// Corrects the model by the readings that pass the gate. After an error, nothing has changed.
    pub fn update<O: Differentiable<Real = T, Shape = Z>, R: Route<O>>(
        &mut self,
        model: &mut Model<O, R>,
        readings: &ByOutput<Z>,
    ) -> Result<Innovation<T>, Error> {
        self.check(model)?;
        let expected = Sensitivities::<Z>::of(model, self.size());
        let verdicts = self.screen(model.operators().training_ranges(), &expected, readings)?;

        let mut shift = Estimate::<Z>::BLANK;
        let mut total = Innovation { readings: 0, rejected: 0, surprise: T::ZERO };
        for k in 0..Z::Outputs::VALUE {
            if verdicts[k] == Verdict::Rejected {
                total.rejected += 1;
            }
            if verdicts[k].is_used() {
                let noise = self.assumptions.noise[k];
                let innovation = (readings[k] - expected.values[k]) / noise;
                let mut row = Estimate::<Z>::BLANK;
                add(row.as_mut(), T::ONE / noise, expected.rows[k].as_ref());
                total.surprise += self.root.observe(row.as_ref(), innovation, shift.as_mut());
                total.readings += 1;
            }
        }
        if total.readings > 0 {
            self.apply(model, &shift);
        }
        Ok(total)
    }

    /// Puts each reading to the gate, before any of them has moved the estimates.
    ///
    /// After a jump, the state and the parameters are as uncertain as at a start. Otherwise a
    /// filter that is sure of its state would blame the jump on its parameters.
    #[inline(never)]
    fn screen(
        &mut self,
        ranges: &[[T; 2]],
        expected: &Sensitivities<Z>,
        values: &ByOutput<Z>,
    ) -> Result<List<Z::Outputs, Verdict>, Error> {
        let mut verdicts = List::<Z::Outputs, Verdict>::BLANK;
        let mut readings = List::<Z::Outputs, Reading<T>>::BLANK;
        for k in 0..Z::Outputs::VALUE {
            let is_number = values[k].abs() >= T::ZERO;
            if !self.assumptions.measured[k] || !is_number {
                continue;
            }
            let noise = self.assumptions.noise[k];
            let spread = self.root.deviation(expected.rows[k].as_ref()) / noise;
            let deviation = noise * (T::ONE + spread * spread).sqrt();
            readings[k] = Reading { value: values[k], estimate: expected.values[k], deviation };
            verdicts[k] = self.sensors[k].judge(&readings[k], self.assumptions.gate);

            let is_lost = !(expected.values[k].is_finite() && deviation.is_finite());
            let innovation = readings[k].miss() / noise;
            let overflows = !(innovation * innovation + spread * spread).is_finite();
            if (is_lost && values[k].is_finite()) || (overflows && verdicts[k].is_used()) {
                return Err(Error::NotFinite);
            }
        }

        let mut jump = T::ZERO;
        for k in 0..Z::Outputs::VALUE {
            if verdicts[k] == Verdict::Jump {
                jump = jump.at_least(readings[k].miss() / self.sensors[k].width(&readings[k]));
            }
            self.sensors[k].record(&readings[k], verdicts[k]);
        }
        if jump > T::ZERO {
            let share = jump.at_least(T::constant(SPREAD_AFTER_A_JUMP));
            self.widen(ranges, share, &self.assumptions.parameter_spread.clone());
        }
        Ok(verdicts)
    }

    /// Adds a correction to the model's states, inputs and parameters, the last within bounds.
    fn apply<O: Differentiable<Real = T, Shape = Z>, R: Route<O>>(
        &self,
        model: &mut Model<O, R>,
        shift: &Estimate<Z>,
    ) {
        for (back, shift) in shift.as_ref().chunks_exact(Z::Modes::VALUE).take(Z::KNOWN).enumerate()
        {
            model.solver.stepper.correct_level(1 + back, shift);
        }
        if self.assumptions.has_input_noise() {
            let of_inputs = shift.as_ref().get(Z::Estimates::VALUE..).unwrap_or(&[]);
            for (back, shift) in of_inputs.chunks_exact(Z::Inputs::VALUE.max(1)).enumerate() {
                model.solver.stepper.correct_inputs(1 + back, shift);
            }
        }
        let Assumptions { estimated, least, greatest, .. } = &self.assumptions;
        if estimated.as_ref().contains(&true) {
            let mut parameters = model.operators().parameters();
            for k in (0..Z::Parameters::VALUE).filter(|k| estimated[*k]) {
                let moved = (parameters[k] + shift[Self::STATES + k]).at_least(least[k]);
                parameters[k] = if moved > greatest[k] { greatest[k] } else { moved };
            }
            model.operators_mut().set_parameters(parameters);
        }
    }

    /// The standard deviation of each output's estimate.
    pub fn output_spread<O: Differentiable<Real = T, Shape = Z>, R: Route<O>>(
        &self,
        model: &Model<O, R>,
    ) -> Result<ByOutput<Z>, Error> {
        self.check(model)?;
        let Sensitivities { values: mut spreads, rows } =
            Sensitivities::<Z>::of(model, self.size());
        for (spread, row) in spreads.as_mut().iter_mut().zip(rows.as_ref()) {
            *spread = self.root.deviation(row.as_ref());
        }
        Ok(spreads)
    }

    /// The standard deviation of each parameter's estimate.
    pub fn parameter_spread(&self) -> ByParameter<Z> {
        let mut spreads = ByParameter::<Z>::BLANK;
        for k in 0..Z::Parameters::VALUE {
            let mut unit = Estimate::<Z>::BLANK;
            unit[Self::STATES + k] = T::ONE;
            spreads[k] = self.root.deviation(unit.as_ref());
        }
        spreads
    }

    /// For each output, the readings that the gate has rejected since the start.
    pub fn rejected(&self) -> impl Iterator<Item = u32> {
        self.sensors.as_ref().iter().map(|sensor| sensor.rejected)
    }
}

/// The variable of a step that a tracked error belongs to. The inputs that end it are not tracked.
#[inline(always)]
fn variable_of<Z: Shape>(place: usize) -> usize {
    let variable = if place < Z::Estimates::VALUE { place } else { place + Z::Inputs::VALUE };
    variable.min(Z::Variables::VALUE - 1)
}

/// Takes an error of a step's variables through that step. Each level moves one place back.
#[inline(never)]
fn advance<O: Differentiable>(
    tangents: &StepTangents<O>,
    before: &ByVariable<O::Shape>,
    after: &mut Estimate<O::Shape>,
) {
    // The parameters keep their places. The inputs do too, since the new ones become the present.
    copy(after.as_mut(), before.as_ref());
    let changes = before.as_ref().get(..tangents.wanted).unwrap_or(before.as_ref());
    let levels = after.as_mut().chunks_exact_mut(O::Modes::VALUE).take(O::Shape::KNOWN);
    for (level, state) in levels.enumerate() {
        let change = tangents.change_of_level(level, changes);
        copy(state, tangents.carry_over(change).as_ref());
    }
}

/// The outputs, each with its derivatives by the tracked errors.
struct Sensitivities<Z: Shape> {
    values: ByOutput<Z>,
    rows: List<Z::Outputs, Estimate<Z>>,
}

impl<Z: Shape> Sensitivities<Z> {
    fn of<O: Differentiable<Real = Z::Real, Shape = Z>, R: Route<O>>(
        model: &Model<O, R>,
        size: usize,
    ) -> Self {
        let mut sensitivities = Self { values: Blank::BLANK, rows: Blank::BLANK };
        for place in 0..size.min(Z::Tracked::VALUE) {
            let variable = Variable::numbered::<Z>(variable_of::<Z>(place));
            let Some(outputs) = vary_outputs(model, variable) else {
                continue;
            };
            for k in 0..Z::Outputs::VALUE {
                sensitivities.values[k] = outputs[k].value;
                sensitivities.rows[k][place] = outputs[k].slope;
            }
        }
        sensitivities
    }
}
