//! Makes a variable for a function of the fields, with the derivative that the chain rule needs. A
//! function that cannot be lifted is only marked here, and `lift` reports it.

use super::algebra::{Algebra, Expanded, Origin, Outer, Parity, SAMPLE_IT, Treatment};
use super::polynomial::{Monomial, Polynomial};
use crate::error::Diagnostic;
use crate::expr::{Expr, Function, Node, uses};

impl Algebra<'_> {
    /// Expands `whole`, which is `outer(argument)`, into a sampled or an auxiliary variable.
    pub fn function_of(&mut self, outer: Outer, argument: &Expr, whole: &Expr) -> Expanded {
        if self.is_sampling() {
            return self.sampled_function(whole);
        }
        if let Some(part) = argument.find(uses::DERIVATIVES | uses::INPUTS) {
            let whole_text = self.names.show(whole);
            let part_text = self.names.show(part);
            let message = format!(
                "`{whole_text}` cannot be compiled exactly: \
                 lifting it needs the rate of `{part_text}`"
            );
            let reason = whole.span.error(message).help(SAMPLE_IT);
            return Ok(self.unliftable(whole, reason));
        }
        let polynomial = self.expand(argument)?;
        if let Some(by_parity) = self.by_parity(&outer, &polynomial) {
            return Ok(by_parity);
        }
        Ok(Polynomial::variable(self.function(outer, polynomial, argument, whole.clone())?))
    }

    /// The variable for a function that cannot be lifted, which keeps the `reason`.
    pub fn unliftable(&mut self, definition: &Expr, reason: Diagnostic) -> Polynomial {
        let known = self.variables.iter().position(|variable| variable.definition == *definition);
        let index = known
            .unwrap_or_else(|| self.add_variable(definition.clone(), Origin::Unliftable(reason)));
        Polynomial::variable(index)
    }

    /// Writes an odd or even `outer(argument)` with the variable for `outer(−argument)`, if that
    /// exists.
    fn by_parity(&self, outer: &Outer, argument: &Polynomial) -> Option<Polynomial> {
        if self.treatment != Treatment::Lifted(Parity::Used) {
            return None;
        }
        let sign = match outer {
            Outer::Call(Function::Cos | Function::Cosh) => 1.0,
            Outer::Call(
                Function::Sin
                | Function::Tan
                | Function::Tanh
                | Function::Sinh
                | Function::Asinh
                | Function::Atan,
            ) => -1.0,
            _ => return None,
        };
        let index = self.find_function(outer, &Polynomial::default().plus(-1.0, argument))?;
        Some(Polynomial::term(Monomial::variable(index), sign))
    }

    fn find_function(&self, wanted: &Outer, of: &Polynomial) -> Option<usize> {
        self.variables.iter().position(|variable| match &variable.kind {
            Origin::Function { outer, argument, .. } => outer == wanted && argument == of,
            _ => false,
        })
    }

    /// The variable for `outer(argument)`. The variables that its derivative needs are made with
    /// it. `written` is the argument as an expression, and `definition` the whole function.
    pub fn function(
        &mut self,
        outer: Outer,
        argument: Polynomial,
        written: &Expr,
        definition: Expr,
    ) -> Result<usize, Diagnostic> {
        if let Some(index) = self.find_function(&outer, &argument) {
            return Ok(index);
        }
        // The variable is added before its derivative, which may refer to it.
        let kind =
            Origin::Function { outer: outer.clone(), argument, slope: Polynomial::default() };
        let index = self.add_variable(definition.clone(), kind);

        let value = Polynomial::variable(index);
        let one = Polynomial::number(1.0);
        let square = value.times(&value);
        let call = |function| Expr::call(function, written.clone()).at(definition.span);
        let derivative = match outer {
            Outer::Call(Function::Exp) => value,
            Outer::Call(Function::Ln) => self.reciprocal(written)?,
            Outer::Call(Function::Sin) => self.expand(&call(Function::Cos))?,
            Outer::Call(Function::Cos) => {
                self.expand(&Expr::new(Node::Negate(call(Function::Sin))))?
            }
            Outer::Call(Function::Tan) => one.plus(1.0, &square),
            Outer::Call(Function::Tanh) => one.plus(-1.0, &square),
            Outer::Call(Function::Sqrt) => {
                self.reciprocal(&definition)?.times(&Polynomial::number(0.5))
            }
            Outer::Call(Function::Abs | Function::Step) => return Err(self.not_smooth(&definition)),
            Outer::Call(function) => {
                self.expand(&definition.outer_derivative(function, written).at(definition.span))?
            }
            Outer::Reciprocal => Polynomial::default().plus(-1.0, &square),
            Outer::Power(exponent) => {
                self.expand(&exponent)?.times(&value).times(&self.reciprocal(written)?)
            }
        };
        if let Origin::Function { slope, .. } = &mut self.variables[index].kind {
            *slope = derivative;
        }
        Ok(index)
    }

    /// The error for a function that is not smooth, such as `abs` or `step`.
    pub fn not_smooth(&self, expr: &Expr) -> Diagnostic {
        let message = format!(
            "`{}` cannot be compiled exactly: it is not smooth in the fields, so no lifting makes \
             it polynomial",
            self.names.show(expr)
        );
        expr.span.error(message).help(SAMPLE_IT)
    }
}
