//! Watches how far runs take the arguments of the problem's tables.

use std::sync::Arc;

use crate::assemble::{Assembly, Moment, System};
use crate::expr::{Curve, Expr, Node, Values, uses};
use crate::findings::{Note, RunName};
use crate::linalg::bounds;
use crate::problem::{Model, Problem, Signal};

/// One call of a table.
struct Call {
    curve: Arc<Curve>,
    argument: Expr,
    /// The function that it stands in, unless it is in a coefficient or an output.
    function: Option<usize>,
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
        let mut expressions: Vec<(Expr, Option<usize>)> =
            coefficients.map(|own| (own.whole(), None)).collect();
        expressions.extend(outputs.formulas.0.iter().map(|(_, formula)| (formula.clone(), None)));
        let functions = original.pointwise.iter().flat_map(|own| own.functions.iter().enumerate());
        expressions.extend(functions.map(|(k, function)| (function.formula.clone(), Some(k))));
        if let Model::Equations(model) = &problem.model {
            for written in
                model.fields.iter().flat_map(|own| [&own.rate, &own.capacity, &own.initial])
            {
                written.walk(&mut |part| {
                    if matches!(part.node(), Node::Lookup(..)) && part.uses == uses::POSITION {
                        expressions.push((part.clone(), None));
                    }
                });
            }
        }
        expressions.extend(problem.signals.iter().filter_map(|signal| match signal {
            Signal::Formula(formula) => Some((formula.clone(), None)),
            _ => None,
        }));
        let mut calls = Vec::new();
        for (expr, function) in expressions {
            expr.walk(&mut |part| {
                if let Node::Lookup(curve, _, argument) = part.node() {
                    calls.push(Call { curve: curve.clone(), argument: argument.clone(), function });
                }
            });
        }
        Self { system: original.clone(), calls }
    }

    /// That of a run before its first level. A profile's is known already.
    pub fn start(&self) -> Reach {
        let grid = &self.system.grid;
        let reaches = self.calls.iter().map(|call| {
            let points = (0..grid.len())
                .filter(|_| call.function.is_none() && call.argument.has(uses::POSITION));
            let positions = points.map(|point| grid.position(grid.point(point)));
            bounds(positions.map(|position| {
                call.argument.evaluate(&Values { position: &position, ..Values::default() })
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
            if call.function.is_none() && !call.argument.has(uses::POSITION) {
                widen(reach, call.argument.evaluate(&values));
            }
        }
        let in_functions = self.calls.iter().any(|call| call.function.is_some());
        let Some(pointwise) = self.system.pointwise.as_ref().filter(|_| in_functions) else {
            return;
        };
        pointwise.visit(at, |site, values, _| {
            let calls = self.calls.iter().zip(&mut *reach);
            for (call, reach) in
                calls.filter(|(call, _)| call.function == Some(pointwise.sites[site].function))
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
