//! The places at which functions are evaluated, and their arguments there.

use std::collections::BTreeMap;

use super::{GridPlace, LayeredPolynomial, MeshPlace, Place, Stencil, constant, unknown};
use crate::assemble::numbering::index_or_push;
use crate::assemble::pointwise::{Affine, PointFunction, Site};
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::Polynomial;
use crate::assemble::system::Summand;
use crate::error::{Checked, Diagnostic};
use crate::expr::{Axes, Expr, Symbol, uses};
use crate::mesh::Dual;
use crate::problem::{Position, Window};

/// The pointwise function of each variable that has no equation.
#[derive(Default)]
pub struct FunctionTable(BTreeMap<usize, Tabled>);

struct Tabled {
    function: PointFunction,
    /// The polynomial that each argument stands for.
    arguments: Vec<Polynomial>,
    /// The axes along which the function varies.
    axes: Axes,
    /// Whether two layers that share a node may each have their own value there.
    is_one_sided: bool,
}

impl FunctionTable {
    /// The table of the algebra's variables from `first` on.
    pub fn new(algebra: &mut Algebra, first: usize) -> Checked<Self> {
        let layout = algebra.layout;
        let mut table = BTreeMap::new();
        for variable in first..algebra.variables.len() {
            let definition = &algebra.variables[variable].definition;
            let extent = if layout.has_one_domain() {
                layout.everywhere()
            } else {
                layout.extent_of(definition)
            };
            let is_one_sided =
                definition.has(uses::DERIVATIVES) || !definition.regional_axes().is_empty();
            let (function, arguments) =
                PointFunction::new(definition, algebra.names.show(definition));
            let arguments = arguments.iter().map(|argument| algebra.expand(argument));
            let arguments = arguments.collect::<Checked<_>>()?;
            table.insert(
                variable,
                Tabled { function, arguments, axes: extent.axes(), is_one_sided },
            );
        }
        Ok(Self(table))
    }

    pub fn function(&self, variable: usize) -> &PointFunction {
        &self.0[&variable].function
    }

    fn arguments(&self, variable: usize) -> &[Polynomial] {
        &self.0[&variable].arguments
    }

    /// What tells one site of a function from another. Fields on different domains share the
    /// sites, so that what leaves one of them enters the other, also when it is sampled.
    fn key(&self, variable: usize, place: Place, dual: Option<&Dual>) -> Place {
        let Tabled { axes, is_one_sided, .. } = self.0[&variable];
        let place = match (place, dual) {
            (Place::Grid(place), _) => place,
            (Place::Mesh(MeshPlace { slot, far, .. }), Some(dual)) if !axes.is_empty() => {
                let near = if is_one_sided { slot } else { dual.first_of_side(slot) };
                let ends = [near, far.unwrap_or(near)];
                let far = far.map(|_| ends[0].max(ends[1]));
                return MeshPlace { far, ..MeshPlace::node(ends[0].min(ends[1])) }.into();
            }
            (Place::Mesh(_), _) => return Place::default(),
        };
        let window = if is_one_sided { place.window } else { Window::default() };
        GridPlace { window, ..place }.only(axes).into()
    }
}

impl Stencil<'_> {
    /// A polynomial at a place, which must be an affine function of the unknowns.
    pub fn affine(&mut self, polynomial: &Polynomial, place: Place) -> Checked<Vec<Affine>> {
        self.as_affine(|stencil| stencil.polynomial(polynomial, place))
    }

    /// An output's quantity at a point, which must be affine, and may be a flux through layers.
    pub fn affine_layered(
        &mut self,
        quantity: &LayeredPolynomial,
        node: Place,
    ) -> Checked<Vec<Affine>> {
        self.as_affine(|stencil| stencil.layered(quantity, node))
    }

    /// Runs `evaluate` with `is_affine` set, and refuses a result that is not affine.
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

    /// The value at a place of a variable that has no equation. It is usually a site.
    pub(super) fn function(&mut self, variable: usize, place: Place) -> Checked<Vec<Summand>> {
        let position = self.position(place);
        let definition = &self.algebra.variables[variable].definition;
        if self.is_affine && !definition.has(uses::FIELDS) {
            let here = definition.substitute(&|symbol| match symbol {
                Symbol::Axis(axis) => Some(Expr::number(position[axis])),
                _ => None,
            });
            let coefficient = self.coefficients.derive_freely(here);
            return Ok(vec![Summand { coefficient, ..constant(1.0) }]);
        }
        let key = (
            variable,
            self.function_table.key(variable, place, self.algebra.layout.mesh.as_deref()),
        );
        let site = match self.site_numbers.get(&key) {
            Some(site) => *site,
            None => self.new_site(variable, place, position)?,
        };
        self.site_numbers.insert(key, site);
        let unknowns = self.blocks.last().map_or(0, |block| block.range.end);
        Ok(vec![unknown(unknowns + site)])
    }

    /// Adds a site for a variable at a place, and returns its number.
    fn new_site(&mut self, variable: usize, place: Place, position: Position) -> Checked<usize> {
        let mut arguments = Vec::new();
        let polynomials = self.function_table.arguments(variable).to_vec();
        for (argument, polynomial) in polynomials.iter().enumerate() {
            for summand in self.affine(polynomial, place)? {
                arguments.push((argument, summand));
            }
        }
        let function = index_or_push(&mut self.functions, variable);
        self.sites.push(Site { function, position, arguments });
        Ok(self.sites.len() - 1)
    }
}
