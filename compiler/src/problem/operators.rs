//! Checks an `Operators` model, as far as that goes without reading its matrices.

use super::file::{self, Leaf, Term};
use super::reader::{LocalScope, Reader};
use super::{NamedBlock, OperatorTerm, Operators, Pointwise, TermKind};
use crate::error::Checked;
use crate::expr::{Expr, Names, Scope, is_identifier, uses};
use crate::limits;

impl<'a> Reader<'a> {
    /// The `matrices` are the keys `mass`, `initial`, `initial_rate` and `constraint`.
    pub(super) fn operators(
        &self,
        matrices: [Option<Leaf>; 4],
        terms: &[Term<'a>],
        blocks: &file::Map<'a, Leaf<'a>>,
        second_order: bool,
    ) -> Checked<Operators> {
        if terms.is_empty() {
            return Err(self.key("terms").error("the model has no terms"));
        }
        let [mass, initial, initial_rate, constraint] =
            matrices.map(|leaf| leaf.map(|leaf| self.matrix(leaf)).transpose());
        let names = self.distinct(blocks.keys())?;
        let blocks = names.into_iter().zip(&blocks.0).map(|(name, (_, size))| {
            let span = self.span(size);
            Ok(NamedBlock {
                name,
                size: self.count(size, "a block's size", 1, limits::UNKNOWNS)?,
                span,
            })
        });
        let operators = Operators {
            mass: mass?,
            terms: terms.iter().map(|term| self.term(term)).collect::<Checked<_>>()?,
            initial: initial?,
            constraint: constraint?,
            initial_rate: initial_rate?,
            second_order,
            symmetric: None,
            blocks: blocks.collect::<Checked<_>>()?,
        };
        check_order(&operators)?;
        Ok(operators)
    }

    fn term(&self, term: &Term<'a>) -> Checked<OperatorTerm> {
        let (kind, matrix, times) = match *term {
            Term::Constant { matrix, times, column } => {
                let column = column.map(|leaf| self.count(leaf, "the column", 0, limits::UNKNOWNS));
                (TermKind::Constant { column: column.transpose()? }, matrix, times)
            }
            Term::Linear { matrix, times } => (TermKind::Linear, matrix, times),
            Term::Quadratic { matrix, times, order } => {
                (TermKind::Quadratic { order }, matrix, times)
            }
            Term::Cubic { matrix, times } => (TermKind::Cubic, matrix, times),
            Term::Input { matrix, times } => (TermKind::Input, matrix, times),
            Term::Bilinear { matrix, times, order } => {
                (TermKind::Bilinear { order }, matrix, times)
            }
            Term::Velocity { matrix, times } => (TermKind::Velocity, matrix, times),
            Term::Pointwise { matrix, ref of, function, times } => {
                (TermKind::Pointwise(self.pointwise(of, function)?), matrix, times)
            }
        };
        let times = match times {
            Some(leaf) => self.expression(leaf, uses::PARAMETERS | uses::INPUTS, "`times`")?,
            None => Expr::number(1.0),
        };
        Ok(OperatorTerm { kind, matrix: self.matrix(matrix)?, times })
    }

    /// Checks a `Pointwise` term, whose key `of` names the arguments of its `function`.
    fn pointwise(&self, of: &file::Map<'a, Leaf<'a>>, function: Leaf) -> Checked<Pointwise> {
        let fields = self.distinct(of.keys())?;
        if fields.is_empty() {
            let error = self.span(function).error("this function has no argument");
            return Err(error.help("name one, as in `of: {\"v\": \"C.mtx\"}`"));
        }
        for (name, (key, _)) in fields.iter().zip(&of.0) {
            let mut taken = self.names.symbols().map(|(name, _)| name).chain(self.constant_names());
            if !is_identifier(name) || taken.any(|other| other == name) {
                let error = self.span(key).error(format!("{name:?} cannot name an argument"));
                return Err(
                    error.help("use letters, digits and `_`, and a name that means nothing else")
                );
            }
        }
        let names = Names { fields: fields.clone(), ..self.names.clone() };
        let function = self.expression_in(function, &LocalScope::new(self, names))?;
        if let Some(part) = function.find(uses::TIME | uses::DERIVATIVES) {
            let error =
                part.span.error("a `function` can use only its arguments, parameters and inputs");
            return Err(error.help("time enters through an input"));
        }
        let arguments = of.0.iter().map(|(_, matrix)| self.matrix(matrix));
        Ok(Pointwise { function, names: fields, arguments: arguments.collect::<Checked<_>>()? })
    }
}

/// Refuses the keys that do not go with the model's order in time.
fn check_order(operators: &Operators) -> Checked<()> {
    if operators.second_order {
        if let Some(name) = &operators.constraint {
            let error = name.span.error("a `constraint` cannot be combined with `second_order`");
            let help = "eliminate the constrained unknowns, or hold them by a stiff spring";
            return Err(error.help(help));
        }
        return Ok(());
    }
    let damping = operators.terms.iter().find(|term| term.kind == TermKind::Velocity);
    if let Some(name) = damping.map(|term| &term.matrix).or(operators.initial_rate.as_ref()) {
        let error = name.span.error("only a model of second order has a velocity");
        return Err(error.help("add `second_order: true`"));
    }
    Ok(())
}
