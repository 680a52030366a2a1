//! Watches how far runs take the arguments of the problem's tables.

use std::sync::Arc;

use crate::assemble::{Assembly, Block, Moment, System};
use crate::expr::{Curve, Expr, Node, Values, uses};
use crate::findings::{Note, RunName};
use crate::linalg::bounds;
use crate::problem::{Model, Problem, Signal};

/// One call of a table.
struct Call {
    curve: Arc<Curve>,
    argument: Expr,
    place: Place,
}

/// Where a table is called, which says what its argument can depend on.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// In a coefficient, a signal or an output.
    Scalar,
    /// In a function of position alone, on the domain of this field.
    Profile(usize),
    /// In this pointwise function.
    Function(usize),
}

pub struct Watch {
    system: Arc<System>,
    calls: Vec<Call>,
}

/// The least and the greatest argument of each call.
pub type Reach = Vec<[f64; 2]>;

fn widen([low, high]: &mut [f64; 2], value: f64) {
    *low = low.min(value);
    *high = high.max(value);
}

impl Watch {
    pub fn new(problem: &Problem, assembly: &Assembly) -> Self {
        let Assembly { original, outputs, .. } = assembly;
        let coefficients = original.terms.iter().map(|term| &term.coefficient);
        let coefficients = coefficients.chain(outputs.terms.iter().map(|term| &term.coefficient));
        let mut expressions: Vec<(Expr, Place)> =
            coefficients.map(|own| (own.whole(), Place::Scalar)).collect();
        expressions
            .extend(outputs.formulas.0.iter().map(|(_, formula)| (formula.clone(), Place::Scalar)));
        let functions = original.pointwise.iter().flat_map(|own| own.functions.iter().enumerate());
        expressions
            .extend(functions.map(|(k, function)| (function.formula.clone(), Place::Function(k))));
        if let Model::Equations(model) = &problem.model {
            for (number, field) in model.fields.iter().enumerate() {
                for written in [&field.rate, &field.capacity, &field.initial] {
                    written.walk(&mut |part| {
                        if matches!(part.node(), Node::Lookup(..)) && part.uses == uses::POSITION {
                            expressions.push((part.clone(), Place::Profile(number)));
                        }
                    });
                }
            }
        }
        expressions.extend(problem.signals.iter().filter_map(|signal| match signal {
            Signal::Formula(formula) => Some((formula.clone(), Place::Scalar)),
            _ => None,
        }));
        let mut calls = Vec::new();
        for (expr, place) in expressions {
            expr.walk(&mut |part| {
                if let Node::Lookup(curve, _, argument) = part.node() {
                    calls.push(Call { curve: curve.clone(), argument: argument.clone(), place });
                }
            });
        }
        Self { system: original.clone(), calls }
    }

    /// That of a run before its first level. A profile's is known already.
    pub fn start(&self) -> Reach {
        let reaches = self.calls.iter().map(|call| {
            let Place::Profile(number) = call.place else { return bounds(std::iter::empty()) };
            let Block { range, domain, .. } = &self.system.physics.fields[number];
            bounds((0..range.len()).map(|point| {
                let position = &domain.position(point);
                call.argument.evaluate(&Values { position, ..Values::default() })
            }))
        });
        reaches.collect()
    }

    pub fn observe(&self, reach: &mut Reach, at: Moment, time: f64, outputs: &[f64]) {
        let values = Values {
            time,
            parameters: at.parameters,
            inputs: at.inputs,
            outputs,
            ..Values::default()
        };
        for (call, reach) in self.calls.iter().zip(&mut *reach) {
            if call.place == Place::Scalar {
                widen(reach, call.argument.evaluate(&values));
            }
        }
        let in_functions = self.calls.iter().any(|call| matches!(call.place, Place::Function(_)));
        let Some(pointwise) = self.system.pointwise.as_ref().filter(|_| in_functions) else {
            return;
        };
        pointwise.visit(at, |site, values, _| {
            let calls = self.calls.iter().zip(&mut *reach);
            for (call, reach) in calls
                .filter(|(call, _)| call.place == Place::Function(pointwise.sites[site].function))
            {
                widen(reach, call.argument.evaluate(values));
            }
        });
    }

    /// A note for each table whose range some run leaves. Each run comes with its name.
    pub fn notes<'b>(&self, runs: impl Iterator<Item = (RunName, &'b Reach)>) -> Vec<Note> {
        let mut notes = std::collections::BTreeMap::new();
        for (run, reach) in runs {
            for (Call { curve, .. }, [low, high]) in self.calls.iter().zip(reach) {
                let [first, last] = curve.range();
                let (excess, farthest) = if first - low > high - last {
                    (first - low, low)
                } else {
                    (high - last, high)
                };
                if excess > 1e-6 * (last - first) {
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
