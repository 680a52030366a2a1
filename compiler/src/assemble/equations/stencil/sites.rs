//! The places at which functions are evaluated, and their arguments there.

use std::collections::BTreeMap;

use super::materials::Region;
use super::{Place, Row, Stencil, constant, unknown};
use crate::assemble::domain::Point;
use crate::assemble::pointwise::{Affine, PointFunction, Site};
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::Polynomial;
use crate::assemble::system::Summand;
use crate::error::{Checked, Diagnostic};
use crate::expr::{Expr, Symbol, uses};

/// For each variable that is no state, its function and what each of its arguments stands for.
#[derive(Default)]
pub struct Meanings(pub BTreeMap<usize, (PointFunction, Vec<Polynomial>)>);

impl Meanings {
    /// Of the variables from `first` on.
    pub fn new(algebra: &mut Algebra, first: usize) -> Checked<Self> {
        let mut meanings = Self::default();
        for variable in first..algebra.variables.len() {
            let definition = &algebra.variables[variable].definition;
            let (function, arguments) =
                PointFunction::new(definition, algebra.names.show(definition));
            let arguments = arguments.iter().map(|argument| algebra.expand(argument));
            meanings.0.insert(variable, (function, arguments.collect::<Checked<_>>()?));
        }
        Ok(meanings)
    }
}

impl Stencil<'_> {
    /// A polynomial where nothing but an affine function of the unknowns will do.
    pub fn affine(&mut self, polynomial: &Polynomial, place: Place) -> Checked<Vec<Affine>> {
        self.as_affine(|stencil| stencil.polynomial(polynomial, place))
    }

    /// The same for an output, which may be a flux through layers.
    pub fn affine_row(&mut self, row: &Row, point: Point) -> Checked<Vec<Affine>> {
        self.as_affine(|stencil| stencil.row(row, point))
    }

    fn as_affine(
        &mut self,
        evaluate: impl FnOnce(&mut Self) -> Checked<Vec<Summand>>,
    ) -> Checked<Vec<Affine>> {
        let before = std::mem::replace(&mut self.is_affine, true);
        let summands = evaluate(self);
        self.is_affine = before;
        let summands = summands?.into_iter().map(Summand::affine).collect::<Option<_>>();
        summands.ok_or_else(|| Diagnostic::new("a boundary value is not linear in the fields"))
    }

    /// The value of a variable that is no state.
    pub(super) fn function(&mut self, variable: usize, place: Place) -> Checked<Vec<Summand>> {
        let grid = self.algebra.grid;
        let position = match place.face {
            Some(axis) => Region::face(grid, place.point, axis).place,
            None => grid.position(place.point),
        };
        let definition = &self.algebra.variables[variable].definition;
        if self.is_affine && !definition.has(uses::FIELDS) {
            let here = definition.substitute(&|symbol| match symbol {
                Symbol::Axis(axis) => Some(Expr::number(position[axis])),
                _ => None,
            });
            return Ok(vec![Summand {
                coefficient: self.coefficients.derive_freely(here),
                ..constant(1.0)
            }]);
        }
        let site = match self.site_numbers.get(&(variable, place)) {
            Some(site) => *site,
            None => self.new_site(variable, place, position)?,
        };
        let unknowns = self.blocks.last().map_or(0, |block| block.range.end);
        Ok(vec![unknown(unknowns + site)])
    }

    fn new_site(&mut self, variable: usize, place: Place, position: [f64; 3]) -> Checked<usize> {
        let mut arguments = Vec::new();
        for (argument, meaning) in self.meanings.0[&variable].1.clone().iter().enumerate() {
            arguments.extend(
                self.affine(meaning, place)?.into_iter().map(|summand| (argument, summand)),
            );
        }
        let function =
            self.functions.iter().position(|known| *known == variable).unwrap_or_else(|| {
                self.functions.push(variable);
                self.functions.len() - 1
            });
        self.sites.push(Site { function, position, arguments });
        self.site_numbers.insert((variable, place), self.sites.len() - 1);
        Ok(self.sites.len() - 1)
    }
}
