//! Functions that are not polynomial. The terms read each value of such a function as one more
//! entry of the state.

use std::ops::Range;

use super::numbering::index_or_push;
use crate::expr::{Expr, Function, Node, Program, Registers, Symbol, Values, Wanted};
use crate::problem::Position;

/// The sites that are evaluated together. Their registers stay in the first cache.
const BATCH: usize = 64;

/// The non-polynomial functions of a system, and the sites at which they are evaluated.
#[derive(Clone, Debug)]
pub struct Pointwise {
    pub functions: Vec<PointFunction>,
    /// The sites, sorted by function. Site k is entry N + k of the extended state.
    pub sites: Vec<Site>,
    /// The expressions of parameters and inputs that weight the sites' arguments.
    pub coefficients: Vec<Expr>,
    /// Whether the reduced model samples the functions, as in DEIM. If not, they are lifted.
    pub is_sampled: bool,
}

/// A scalar function that is evaluated at many sites.
#[derive(Clone, Debug)]
pub struct PointFunction {
    /// The function as a user would write it.
    pub text: String,
    /// The function, in which field k stands for argument k.
    pub formula: Expr,
    pub arguments: Vec<Argument>,
    /// The formula and its slopes, compiled.
    pub program: Program,
    /// The numbers of the function's sites.
    pub sites: Range<usize>,
}

/// One argument of a pointwise function.
#[derive(Clone, Debug)]
pub struct Argument {
    /// The partial derivative of the formula by this argument.
    pub slope: Expr,
    /// Whether the argument only decides a `step`. It may then be held at a known state where
    /// Newton's method fails.
    pub is_switch: bool,
}

/// A place at which one function is evaluated.
#[derive(Clone, Debug)]
pub struct Site {
    pub function: usize,
    pub position: Position,
    /// The summands of the function's arguments, each with the number of its argument.
    pub arguments: Vec<(usize, Affine)>,
}

/// A summand of an affine function: a numbered coefficient times `value`, times an unknown if there
/// is one.
#[derive(Clone, Copy, Debug)]
pub struct Affine {
    pub coefficient: usize,
    pub unknown: Option<u32>,
    pub value: f64,
}

impl PointFunction {
    /// Makes a function that has no sites yet. It also returns what each argument stands for: a
    /// field, a derivative or a gather.
    pub fn new(definition: &Expr, text: String) -> (Self, Vec<Expr>) {
        let mut found = Vec::new();
        let formula = with_arguments(definition, false, &mut found);
        let arguments = found.iter().enumerate().map(|(k, (_, is_switch))| Argument {
            slope: formula.differentiate(Symbol::Field(k)),
            is_switch: *is_switch,
        });
        let arguments: Vec<Argument> = arguments.collect();
        let slopes: Vec<&Expr> = arguments.iter().map(|argument| &argument.slope).collect();
        let program = Program::new(&formula, &slopes);
        let function = Self { text, arguments, program, formula, sites: 0..0 };
        (function, found.into_iter().map(|(meaning, _)| meaning).collect())
    }
}

/// Replaces each field, derivative and gather of an expression by a numbered argument, and lists it in
/// `found`. An occurrence inside a `step` is a separate argument.
fn with_arguments(expr: &Expr, in_step: bool, found: &mut Vec<(Expr, bool)>) -> Expr {
    if !matches!(
        expr.node(),
        Node::Symbol(Symbol::Field(_)) | Node::Derivative(..) | Node::Gather(..)
    ) {
        let in_step = in_step || matches!(expr.node(), Node::Call(Function::Step, _));
        return expr.map_children(|child| with_arguments(child, in_step, found));
    }
    let number = index_or_push(found, (expr.clone(), in_step));
    Expr::symbol(Symbol::Field(number)).at(expr.span)
}

impl Pointwise {
    /// Sorts the sites by function. It also returns the new number of each site.
    pub fn new(
        mut functions: Vec<PointFunction>,
        sites: Vec<Site>,
        coefficients: Vec<Expr>,
        is_sampled: bool,
    ) -> (Self, Vec<usize>) {
        let mut sites: Vec<(usize, Site)> = sites.into_iter().enumerate().collect();
        sites.sort_by_key(|(_, site)| site.function);
        let mut numbers = vec![0; sites.len()];
        for (new, (old, _)) in sites.iter().enumerate() {
            numbers[*old] = new;
        }
        let first = |function: usize| sites.partition_point(|(_, site)| site.function < function);
        for (k, function) in functions.iter_mut().enumerate() {
            function.sites = first(k)..first(k + 1);
        }
        let sites = sites.into_iter().map(|(_, site)| site).collect();
        (Self { functions, sites, coefficients, is_sampled }, numbers)
    }

    /// Whether any function has an argument that decides a `step`.
    pub fn has_switches(&self) -> bool {
        let mut arguments = self.functions.iter().flat_map(|function| &function.arguments);
        arguments.any(|argument| argument.is_switch)
    }

    /// The value of each of the `coefficients`.
    pub fn weights(&self, at: Moment) -> Vec<f64> {
        self.coefficients.iter().map(|expr| expr.value(at.parameters, at.inputs)).collect()
    }

    /// Calls `add` with each summand of a site's arguments: the argument's number, and its value.
    fn summands(&self, site: &Site, at: Moment, weights: &[f64], mut add: impl FnMut(usize, f64)) {
        let arguments = &self.functions[site.function].arguments;
        for (argument, Affine { coefficient, unknown, value }) in &site.arguments {
            let source = if arguments[*argument].is_switch { at.deciding } else { at.state };
            let factor = unknown.map_or(1.0, |unknown| source[unknown as usize]);
            add(*argument, weights[*coefficient] * value * factor);
        }
    }

    /// Calls `visit` with each site, and the values of its symbols.
    pub fn visit(&self, at: Moment, mut visit: impl FnMut(&Site, &Values)) {
        let Moment { parameters, inputs, .. } = at;
        let weights = self.weights(at);
        for site in &self.sites {
            let mut fields = vec![0.0; self.functions[site.function].arguments.len()];
            self.summands(site, at, &weights, |argument, value| fields[argument] += value);
            let position = &site.position;
            visit(
                site,
                &Values { parameters, inputs, fields: &fields, position, ..Values::default() },
            );
        }
    }

    /// Runs each function on its sites in order, a batch at a time, and shows `take` the results.
    pub fn run(
        &self,
        at: Moment,
        wanted: Wanted,
        mut take: impl FnMut(&PointFunction, Range<usize>, &Registers),
    ) {
        let uniform = Values { parameters: at.parameters, inputs: at.inputs, ..Values::default() };
        let weights = self.weights(at);
        let mut registers = Registers::default();
        for function in &self.functions {
            for first in function.sites.clone().step_by(BATCH) {
                let numbers = first..function.sites.end.min(first + BATCH);
                let sites = &self.sites[numbers.clone()];
                let arguments = function.program.arguments(&mut registers, sites.len());
                for (point, site) in sites.iter().enumerate() {
                    let add = |argument, value| arguments[argument * sites.len() + point] += value;
                    self.summands(site, at, &weights, add);
                }
                let coordinate = |point: usize, axis: usize| sites[point].position[axis];
                function.program.run(&mut registers, wanted, &uniform, &coordinate);
                take(function, numbers, &registers);
            }
        }
    }

    /// Writes the value of each site whose function holds no field, unless that value is not
    /// finite.
    pub fn evaluate_without_state(&self, at: Moment, out: &mut [f64]) {
        self.run(at, Wanted::Value, |function, sites, registers| {
            for (out, value) in out[sites].iter_mut().zip(function.program.values(registers)) {
                if function.arguments.is_empty() && value.is_finite() {
                    *out = *value;
                }
            }
        });
    }

    /// Writes the value of each site.
    pub fn evaluate(&self, at: Moment, out: &mut [f64]) {
        self.run(at, Wanted::Value, |function, sites, registers| {
            out[sites].copy_from_slice(function.program.values(registers));
        });
    }
}

/// The state, parameters and inputs at one instant, which determine the sites' values.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub state: &'a [f64],
    /// The state that the arguments of a `step` read. It may be held while `state` changes.
    pub deciding: &'a [f64],
    pub parameters: &'a [f64],
    pub inputs: &'a [f64],
}

impl<'a> Moment<'a> {
    pub fn new(state: &'a [f64], parameters: &'a [f64], inputs: &'a [f64]) -> Self {
        Self { state, deciding: state, parameters, inputs }
    }
}
