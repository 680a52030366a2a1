//! Measures the impulse responses of the full model, and of a reduced model's error.

use rayon::prelude::*;

use crate::assemble::Assembly;
use crate::expr::{Expr, Symbol, uses};
use crate::plan::Checks;
use crate::problem::{InputRange, Run, Samples, Signal};
use crate::projection::Precision;
use crate::reduce::{Operator, ReducedModel};
use crate::validate::Exam;
use crate::validate::responses::{InputResponses, Responses, Series};

/// The most inputs with a range. Each costs a run or two of the full model.
const MAX_INPUTS: usize = 64;

/// The most numbers that the responses may take.
const MAX_NUMBERS: usize = 30_000_000;

impl Responses {
    /// The responses of a reduced model less those of the full one.
    pub fn of_error(exam: &Exam, model: &ReducedModel, operator: &Operator) -> Option<Self> {
        // Switching between local bases is not linear.
        if model.space.local.is_some() {
            return None;
        }
        // The full model's are made without the cell's lock, since other threads help with them.
        if exam.impulses.get().is_none() {
            let _ = exam.impulses.set(Self::new(exam, |run| full_series(exam, run)));
        }
        let full = exam.impulses.get()?.as_ref()?;
        let mut errors = Self::new(exam, |run| {
            let trajectory = exam.trajectory(model, operator, run, Precision::F64);
            let series = model.output_series(exam.assembly.outputs.rows(), run, &trajectory);
            trajectory.failure.is_none().then_some(series)
        })?;
        subtract(&mut errors.base, &full.base, 1.0);
        for (reduced, full) in errors.inputs.iter_mut().zip(&full.inputs) {
            for (reduced, full) in reduced.impulses.iter_mut().zip(&full.impulses) {
                subtract(reduced, full, 1.0);
            }
        }
        Some(errors)
    }

    /// The responses of whichever model `simulate` runs, at one point of the parameters. Returns `None`
    /// if the problem is not linear.
    fn new(exam: &Exam, simulate: impl Fn(&Run) -> Option<Series> + Sync) -> Option<Self> {
        let Exam { problem, assembly, .. } = exam;
        if exam.plan.checks == Checks::Off || !is_linear_in_inputs(assembly) {
            return None;
        }
        let tested = &problem.test[0].parameters;
        let parameters =
            if problem.covers(tested) { tested.clone() } else { problem.typical_parameters() };
        let ranges = problem.input_ranges();
        let mut held = exam.planner.pattern(0, &parameters);
        let levels = problem.time.stages().last()?.step + 1;
        let numbers = ranges.len() * levels * held.steps * assembly.outputs.rows();
        if !(1..=MAX_NUMBERS).contains(&numbers) || ranges.len() > MAX_INPUTS {
            return None;
        }
        let mut signals = held.signals.to_vec();
        for (number, range) in &ranges {
            signals[*number] = range.following(1, |_| range.start);
        }
        held.signals = signals.into();

        let base = simulate(&held)?;
        let inputs = ranges.into_par_iter().map(|(number, range)| {
            let impulses = (1..=levels).into_par_iter().map(|level| {
                let mut response = simulate(&with_impulse(&held, number, &range, level))?;
                subtract(&mut response, &base, range.far_end(range.start) - range.start);
                Some(response)
            });
            Some(InputResponses { number, range, impulses: impulses.collect::<Option<_>>()? })
        });
        let inputs = inputs.collect::<Option<_>>()?;
        let formulas = &assembly.outputs.formulas.0;
        let is_affine = |formula: &Expr| {
            let mut extremes = assembly.outputs.extremes.iter();
            is_at_most(formula, uses::INPUTS | uses::OUTPUTS, 1)
                && !extremes.any(|extreme| formula.contains(Symbol::Output(extreme.row)))
        };
        let first_nonlinear = formulas.iter().find(|(_, formula)| !is_affine(formula));
        Some(Self {
            held,
            base,
            inputs,
            linear_rows: first_nonlinear.map_or(usize::MAX, |(row, _)| *row),
            formula_rows: formulas.iter().map(|(row, _)| *row).collect(),
        })
    }
}

/// Whether an expression is a polynomial of at most this `degree` in some `kinds` of symbol.
fn is_at_most(expr: &Expr, kinds: u8, degree: usize) -> bool {
    expr.degree_in(kinds).is_some_and(|found| found <= degree)
}

/// Whether the equations and the sensors are linear in the state and the inputs together.
fn is_linear_in_inputs(assembly: &Assembly) -> bool {
    let system = &assembly.original;
    let fits =
        |signal: &Expr, has_state: bool| is_at_most(signal, uses::INPUTS, usize::from(!has_state));
    let mut terms = system.terms.iter();
    let mut sensors = assembly.outputs.terms.iter();
    system.is_linear()
        && terms.all(|term| fits(&term.coefficient.signal, term.tensor.degree > 0))
        && sensors.all(|term| {
            fits(&term.coefficient.signal, term.entries.iter().any(|entry| entry.unknown.is_some()))
        })
}

fn full_series(exam: &Exam, run: &Run) -> Option<Series> {
    let mut series = Vec::new();
    let record = |state: &[f64]| {
        let inputs = run.inputs(series.len());
        series.push(exam.assembly.outputs.evaluate(state, &run.parameters, &inputs));
        Ok(())
    };
    exam.full.simulate(run, record).ok()?;
    Some(series)
}

/// The `held` run, with one input at the far end of its range at a single level.
fn with_impulse(held: &Run, input: usize, range: &InputRange, level: usize) -> Run {
    let times = [level - 1, level, level + 1].map(|level| held.time(level)).to_vec();
    let values = vec![range.start, range.far_end(range.start), range.start];
    let mut signals = held.signals.to_vec();
    signals[input] = Signal::Table(Samples { times, values, span: range.span });
    Run { signals: signals.into(), ..held.clone() }
}

/// Replaces `series` by (`series` − `other`) / `divisor`.
fn subtract(series: &mut Series, other: &Series, divisor: f64) {
    for (value, other) in series.iter_mut().flatten().zip(other.iter().flatten()) {
        *value = (*value - other) / divisor;
    }
}
