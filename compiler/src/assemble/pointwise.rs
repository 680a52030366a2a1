//! Functions that are not polynomial. The terms read each value of such a function as one more
//! entry of the state.

use std::ops::Range;

use super::numbering::index_or_push;
use crate::expr::{Expr, Function, Node, Symbol, Values};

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
    pub position: [f64; 3],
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
    /// field or a derivative.
    pub fn new(definition: &Expr, text: String) -> (Self, Vec<Expr>) {
        let mut found = Vec::new();
        let formula = with_arguments(definition, false, &mut found);
        let arguments = found.iter().enumerate().map(|(k, (_, is_switch))| Argument {
            slope: formula.differentiate(Symbol::Field(k)),
            is_switch: *is_switch,
        });
        let function = Self { text, arguments: arguments.collect(), formula, sites: 0..0 };
        (function, found.into_iter().map(|(meaning, _)| meaning).collect())
    }
}

/// Replaces each field and derivative of an expression by a numbered argument, and lists it in
/// `found`. An occurrence inside a `step` is a separate argument.
fn with_arguments(expr: &Expr, in_step: bool, found: &mut Vec<(Expr, bool)>) -> Expr {
    if !matches!(expr.node(), Node::Symbol(Symbol::Field(_)) | Node::Derivative(..)) {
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

    /// Calls `visit` with each site's number, the values of its symbols, and the coefficients.
    pub fn visit(&self, at: Moment, mut visit: impl FnMut(usize, &Values, &[f64])) {
        let Moment { state, deciding, parameters, inputs } = at;
        let coefficients: Vec<f64> =
            self.coefficients.iter().map(|expr| expr.value(parameters, inputs)).collect();
        let mut fields = Vec::new();
        for (number, site) in self.sites.iter().enumerate() {
            let arguments = &self.functions[site.function].arguments;
            fields.clear();
            fields.resize(arguments.len(), 0.0);
            for (argument, Affine { coefficient, unknown, value }) in &site.arguments {
                let source = if arguments[*argument].is_switch { deciding } else { state };
                let factor = unknown.map_or(1.0, |unknown| source[unknown as usize]);
                fields[*argument] += coefficients[*coefficient] * value * factor;
            }
            let values = Values {
                parameters,
                inputs,
                fields: &fields,
                position: &site.position,
                ..Values::default()
            };
            visit(number, &values, &coefficients);
        }
    }

    /// Writes the value of each site whose function holds no field, unless that value is not
    /// finite.
    pub fn evaluate_without_state(&self, at: Moment, out: &mut [f64]) {
        self.visit(at, |site, values, _| {
            let function = &self.functions[self.sites[site].function];
            if function.arguments.is_empty() {
                let value = function.formula.evaluate(values);
                if value.is_finite() {
                    out[site] = value;
                }
            }
        });
    }

    /// Writes the value of each site.
    pub fn evaluate(&self, at: Moment, out: &mut [f64]) {
        self.visit(at, |site, values, _| {
            out[site] = self.functions[self.sites[site].function].formula.evaluate(values);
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
