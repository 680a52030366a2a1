//! Makes a variable of a function of the fields, with the slope that the chain rule needs. Whether
//! it can be lifted is recorded, and left to `lift`.

use super::algebra::{Algebra, Expanded, Functions, Mirrored, Origin, Outer, SAMPLE_IT, Variable};
use super::polynomial::{Monomial, Polynomial};
use crate::error::Diagnostic;
use crate::expr::{Expr, Function, Node, uses};

impl Algebra<'_> {
    pub fn function_of(&mut self, outer: Outer, argument: &Expr, whole: &Expr) -> Expanded {
        if self.is_sampling() {
            return self.sampled_function(whole);
        }
        if let Some(part) = argument.find(uses::DERIVATIVES | uses::INPUTS) {
            let whole_text = self.names.show(whole);
            let part_text = self.names.show(part);
            let message = format!(
                "`{whole_text}` cannot be compiled exactly: lifting it needs the rate of `{part_text}`"
            );
            let reason = whole.span.error(message).help(SAMPLE_IT);
            return Ok(self.unliftable(whole, reason));
        }
        let polynomial = self.expand(argument)?;
        if let Some(mirrored) = self.mirrored(&outer, &polynomial) {
            return Ok(mirrored);
        }
        Ok(Polynomial::variable(self.function(outer, polynomial, argument, whole.clone())?))
    }

    pub fn unliftable(&mut self, definition: &Expr, reason: Diagnostic) -> Polynomial {
        let known = self.variables.iter().position(|variable| variable.definition == *definition);
        Polynomial::variable(known.unwrap_or_else(|| {
            let kind = Origin::Unliftable(reason);
            self.variables.push(Variable { definition: definition.clone(), kind });
            self.variables.len() - 1
        }))
    }

    /// `outer(argument)` in terms of a known variable for `outer(−argument)`.
    fn mirrored(&self, outer: &Outer, argument: &Polynomial) -> Option<Polynomial> {
        let sign = match outer {
            _ if self.functions != Functions::Lifted(Mirrored::Shared) => return None,
            Outer::Call(Function::Cos) => 1.0,
            Outer::Call(Function::Sin | Function::Tan | Function::Tanh) => -1.0,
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

    /// The variable for `outer(argument)`. Those that its derivative needs are made with it.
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
        let index = self.variables.len();
        let kind =
            Origin::Function { outer: outer.clone(), argument, slope: Polynomial::default() };
        self.variables.push(Variable { definition: definition.clone(), kind });

        let own = Polynomial::variable(index);
        let one = Polynomial::number(1.0);
        let square = own.times(&own);
        let call = |function| Expr::call(function, written.clone()).at(definition.span);
        let derivative = match outer {
            Outer::Call(Function::Exp) => own,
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
            Outer::Call(Function::Abs | Function::Step) => return Err(self.kink(&definition)),
            Outer::Reciprocal => Polynomial::default().plus(-1.0, &square),
            Outer::Power(exponent) => {
                self.expand(&exponent)?.times(&own).times(&self.reciprocal(written)?)
            }
        };
        if let Origin::Function { slope, .. } = &mut self.variables[index].kind {
            *slope = derivative;
        }
        Ok(index)
    }

    pub fn kink(&self, expr: &Expr) -> Diagnostic {
        let message = format!(
            "`{}` cannot be compiled exactly: it is not smooth in the fields, so no lifting makes \
             it polynomial",
            self.names.show(expr)
        );
        expr.span.error(message).help(SAMPLE_IT)
    }
}
