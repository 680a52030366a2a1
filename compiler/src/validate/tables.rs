//! Records how far runs take the arguments of the problem's tables.

use std::sync::Arc;

use crate::assemble::{Assembly, Block, Moment, System};
use crate::expr::{Curve, Expr, Node, Values, uses};
use crate::findings::{Note, RunName};
use crate::linalg::bounds;
use crate::problem::{Model, Problem, Signal};

/// The share of a table's range by which an argument may leave it without a note.
const TOLERANCE: f64 = 1e-6;

/// One call of a table.
struct Call {
    curve: Arc<Curve>,
    argument: Expr,
    place: Place,
}

/// Where a table is called, which says what its argument can depend on.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// The call is in a coefficient, a signal or an output.
    Scalar,
    /// The call is in a function of position alone, on the domain of the field of this number.
    Profile(usize),
    /// The call is in the pointwise function of this number.
    Function(usize),
}

/// Every call of a table in a problem.
pub struct TableCalls {
    system: Arc<System>,
    calls: Vec<Call>,
}

/// The least and the greatest argument of each call.
pub type ArgumentRanges = Vec<[f64; 2]>;

fn widen([low, high]: &mut [f64; 2], value: f64) {
    *low = low.min(value);
    *high = high.max(value);
}

/// The expressions of a problem that may call a table, each with its place.
fn expressions(problem: &Problem, assembly: &Assembly) -> Vec<(Expr, Place)> {
    let Assembly { original, outputs, .. } = assembly;
    let mut found = Vec::new();
    found.extend(original.terms.iter().map(|term| (term.coefficient.whole(), Place::Scalar)));
    found.extend(outputs.terms.iter().map(|term| (term.coefficient.whole(), Place::Scalar)));
    found.extend(outputs.formulas.0.iter().map(|(_, formula)| (formula.clone(), Place::Scalar)));
    if let Some(pointwise) = &original.pointwise {
        for (number, function) in pointwise.functions.iter().enumerate() {
            found.push((function.formula.clone(), Place::Function(number)));
        }
    }
    if let Model::Equations(model) = &problem.model {
        for (number, field) in model.fields.iter().enumerate() {
            for written in [&field.rate, &field.capacity, &field.initial] {
                written.walk(&mut |part| {
                    if matches!(part.node(), Node::Lookup(..)) && part.uses == uses::POSITION {
                        found.push((part.clone(), Place::Profile(number)));
                    }
                });
            }
        }
    }
    for signal in problem.signals.iter() {
        if let Signal::Formula(formula) = signal {
            found.push((formula.clone(), Place::Scalar));
        }
    }
    found
}

impl TableCalls {
    pub fn new(problem: &Problem, assembly: &Assembly) -> Self {
        let mut calls = Vec::new();
        for (expr, place) in expressions(problem, assembly) {
            expr.walk(&mut |part| {
                if let Node::Lookup(curve, _, argument) = part.node() {
                    calls.push(Call { curve: curve.clone(), argument: argument.clone(), place });
                }
            });
        }
        Self { system: assembly.original.clone(), calls }
    }

    /// The ranges before a run's first level. They are empty, except that a profile's is known.
    pub fn initial_ranges(&self) -> ArgumentRanges {
        let ranges = self.calls.iter().map(|call| {
            let Place::Profile(number) = call.place else { return bounds(std::iter::empty()) };
            let Block { range, domain, .. } = &self.system.physics.fields[number];
            bounds((0..range.len()).map(|point| {
                let position = &domain.position(point);
                call.argument.evaluate(&Values { position, ..Values::default() })
            }))
        });
        ranges.collect()
    }

    /// Widens the `ranges` to hold the arguments at one moment of a run.
    pub fn observe(&self, ranges: &mut ArgumentRanges, at: Moment, time: f64, outputs: &[f64]) {
        let values = Values {
            time,
            parameters: at.parameters,
            inputs: at.inputs,
            outputs,
            ..Values::default()
        };
        for (call, range) in self.calls.iter().zip(&mut *ranges) {
            if call.place == Place::Scalar {
                widen(range, call.argument.evaluate(&values));
            }
        }
        if !self.calls.iter().any(|call| matches!(call.place, Place::Function(_))) {
            return;
        }
        let Some(pointwise) = &self.system.pointwise else { return };
        pointwise.visit(at, |site, values| {
            let place = Place::Function(site.function);
            for (call, range) in self.calls.iter().zip(&mut *ranges) {
                if call.place == place {
                    widen(range, call.argument.evaluate(values));
                }
            }
        });
    }

    /// A note for each table whose range some run leaves. Each run comes with its name.
    pub fn notes<'b>(
        &self,
        runs: impl Iterator<Item = (RunName, &'b ArgumentRanges)>,
    ) -> Vec<Note> {
        let mut notes = std::collections::BTreeMap::new();
        for (run, ranges) in runs {
            for (Call { curve, .. }, [low, high]) in self.calls.iter().zip(ranges) {
                let [first, last] = curve.range();
                let (excess, farthest) = if first - low > high - last {
                    (first - low, low)
                } else {
                    (high - last, high)
                };
                if excess > TOLERANCE * (last - first) {
                    notes.entry(&curve.name).or_insert_with(|| Note::BeyondTable {
                        run: run.clone(),
                        table: curve.name.clone(),
                        range: [first, last],
                        reached: *farthest,
                    });
                }
            }
        }
        notes.into_values().collect()
    }
}
