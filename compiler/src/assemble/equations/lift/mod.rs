//! Lifting: auxiliary fields that make the equations polynomial, or lower their degree.
//!
//! `expand` has already made a variable of each function that is not polynomial. `search` picks
//! the products that become variables too, and `chain` derives the equations of both kinds.

mod chain;
mod search;

pub use chain::slope_of;

use super::capacity::Capacity;
use super::stencil::{FieldEquation, Rule};
use crate::assemble::symbolic::algebra::{Algebra, Origin, SAMPLE_IT};
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::error::{Checked, Diagnostic};
use crate::expr::{Difference, Expr, Form, Names, Node, Symbol, short};
use crate::findings::Note;
use crate::limits;
use crate::plan::Nonlinearity;
use crate::problem::{Discretisation, Equations, FieldKind};

/// What lifting did, in words.
#[derive(Clone, Debug, Default)]
pub struct Lifting {
    /// A definition such as `w = q^2` for each auxiliary field.
    pub definitions: Vec<String>,
    /// An equation `dq/dt = …` for each field of the lifted system.
    pub equations: Vec<String>,
    pub notes: Vec<Note>,
}

/// The lifted equations, with the original fields first.
pub struct Lifted {
    pub equations: Vec<FieldEquation>,
    pub names: Vec<String>,
}

/// The error for a rate that no lifting brings within the highest degree.
pub fn too_high(rate: &Expr) -> Diagnostic {
    let message =
        format!("no lifting that romc finds brings this rate to degree {}", limits::DEGREE);
    rate.span.error(message).help(format!("name auxiliary fields under `lift`, or {SAMPLE_IT}"))
}

/// Fails if some function cannot become a field, or if there are too many.
pub fn check_liftable(algebra: &Algebra) -> Checked<()> {
    for (number, variable) in algebra.variables[algebra.names.fields.len()..].iter().enumerate() {
        if let Origin::Unliftable(reason) = &variable.kind {
            return Err(reason.clone());
        } else if number == limits::AUXILIARY_FIELDS {
            let message = format!("lifting needs over {number} auxiliary fields");
            let error = variable.definition.span.error(message);
            return Err(error.help("use fewer functions of the fields"));
        }
    }
    Ok(())
}

/// Lifts the equations, and records in `lifting` what was done. `None` means that the equations
/// need no auxiliary field.
pub fn lift(
    algebra: &mut Algebra,
    model: &Equations,
    fields: &[FieldEquation],
    nonlinearity: Nonlinearity,
    lifting: &mut Lifting,
) -> Checked<Option<Lifted>> {
    check_liftable(algebra)?;
    let highest = (0..fields.len()).max_by_key(|i| fields[*i].rate.degree()).unwrap_or(0);
    let highest_rate = &model.fields[highest].rate;
    let is_polynomial = fields.iter().flat_map(|f| f.rate.variables()).all(|v| v < fields.len());
    if is_polynomial && nonlinearity == Nonlinearity::Lifted {
        check_degree(&fields[highest].rate, highest_rate)?;
        if !model.lift.is_empty() {
            lifting.notes.push(Note::LiftFieldsUnused);
        }
        return Ok(None);
    }

    let named = named_products(algebra, model)?;
    check_liftable(algebra)?;
    check_rates_exist(algebra, model)?;
    let recipe = find_recipe(algebra, fields, &named, nonlinearity, lifting)
        .ok_or_else(|| too_high(highest_rate))?;
    let lifted = recipe.apply(algebra, model, fields, &named);
    if lifted.equations.len() > fields.len() {
        check_rates_exist(algebra, model)?;
        // On finite volumes every side counts, whether or not a stencil reaches it.
        if model.layout.grid.discretisation() == Discretisation::Volumes {
            for equation in &lifted.equations[fields.len()..] {
                for rule in equation.rules.iter().flatten() {
                    if let Err(error) = rule {
                        return Err(error.clone());
                    }
                }
            }
        }
        describe(algebra, &lifted, lifting);
        return Ok(Some(lifted));
    }
    if recipe.degree == 2 {
        lifting.notes.push(Note::AlreadyQuadratic);
    }
    Ok(None)
}

/// Refuses an auxiliary field that is made of a field without a rate, which the chain rule needs.
fn check_rates_exist(algebra: &Algebra, model: &Equations) -> Checked<()> {
    let algebraic =
        (0..model.fields.len()).filter(|k| model.fields[*k].kind == FieldKind::Equation);
    let auxiliary = &algebra.variables[model.fields.len()..];
    for field in algebraic {
        if let Some(variable) =
            auxiliary.iter().find(|v| v.definition.contains(Symbol::Field(field)))
        {
            let message = format!(
                "`{}` cannot be lifted: `{}` has an `equation`, and so no rate",
                algebra.names.show(&variable.definition),
                algebra.names.fields[field]
            );
            // A product that the search made has no place in the file.
            let span = variable.definition.span;
            let span = if span.end > 0 { span } else { model.fields[field].span };
            return Err(span.error(message).help(SAMPLE_IT));
        }
    }
    Ok(())
}

/// Refuses a polynomial rate whose degree is above the limit.
fn check_degree(rate: &Polynomial, written: &Expr) -> Checked<()> {
    let degree = rate.degree();
    if degree <= limits::DEGREE {
        return Ok(());
    }
    let message = format!("this rate has degree {degree}; the limit is {}", limits::DEGREE);
    let help = "pass --lift to lower it with auxiliary fields, or set `nonlinear: Sampled`";
    Err(written.span.error(message).help(help))
}

/// A way to bring the equations to a degree.
struct Recipe {
    degree: usize,
    /// The fields' rates, perhaps rewritten.
    rates: Vec<Polynomial>,
    /// The products that become variables.
    products: Vec<Monomial>,
}

/// Searches for a recipe. It tries the lowest degree first, and at each degree the rates as written
/// before their conservation form.
fn find_recipe(
    algebra: &Algebra,
    fields: &[FieldEquation],
    named: &[(String, Monomial)],
    nonlinearity: Nonlinearity,
    lifting: &mut Lifting,
) -> Option<Recipe> {
    let seeds = named.iter().map(|(_, product)| product.clone());
    let seeds: Vec<Monomial> = seeds.filter(|product| product.degree() > 1).collect();
    let written: Vec<Polynomial> = fields.iter().map(|field| field.rate.clone()).collect();
    let conserved: Vec<Polynomial> = written.iter().map(conservation_form).collect();
    let mut forms = vec![&written];
    if conserved != written {
        forms.push(&conserved);
    }
    let lowest = if nonlinearity == Nonlinearity::LiftedToQuadratic { 2 } else { limits::DEGREE };
    let recipe = (lowest..=limits::DEGREE).find_map(|degree| {
        forms.iter().find_map(|&rates| {
            let products = search::products(algebra, rates, &seeds, degree)?;
            Some(Recipe { degree, rates: rates.clone(), products })
        })
    })?;
    if recipe.rates != written {
        lifting.notes.push(Note::LiftedAsFlux);
    }
    if recipe.degree > lowest {
        lifting.notes.push(Note::NoQuadraticForm { degree: recipe.degree });
    }
    Some(recipe)
}

impl Recipe {
    /// Makes a variable for each product, and derives the equations of the lifted system.
    fn apply(
        &self,
        algebra: &mut Algebra,
        model: &Equations,
        fields: &[FieldEquation],
        named: &[(String, Monomial)],
    ) -> Lifted {
        let products =
            self.products.iter().map(|product| (algebra.product(product), product.clone()));
        let products: Vec<(usize, Monomial)> = products.collect();
        let variable_of = |product: &Monomial| match product.0[..] {
            [(Atom::Variable(index), 1)] => Some(index),
            _ => products.iter().find(|(_, known)| known == product).map(|(index, _)| *index),
        };
        let named =
            named.iter().filter_map(|(name, product)| Some((name.clone(), variable_of(product)?)));
        let named: Vec<(String, usize)> = named.collect();
        let equations = reachable(algebra, model, fields, &self.rates, &products, &named);
        Lifted { names: field_names(algebra.names, model, &equations, &named), equations }
    }
}

/// The auxiliary fields that the file names, as products of variables.
fn named_products(algebra: &mut Algebra, model: &Equations) -> Checked<Vec<(String, Monomial)>> {
    let mut named = Vec::new();
    for (name, definition) in &model.lift {
        let expanded = algebra.expand(definition)?;
        let is_field = matches!(definition.node(), Node::Symbol(_));
        let product = expanded.single().filter(|(monomial, value)| {
            let (_, other_factors) = monomial.pointwise();
            *value == 1.0 && other_factors.0.is_empty() && monomial.degree() > 0 && !is_field
        });
        let Some((product, _)) = product else {
            let error = definition
                .span
                .error(format!("`{name}` is not a product of fields or functions of them"));
            return Err(
                error.help("write it without sums or coefficients, as in `q^2` or `c*exp(-1/T)`")
            );
        };
        named.push((name.clone(), product.clone()));
    }
    Ok(named)
}

/// Rewrites wᵏ·dx(w) as dx(wᵏ⁺¹)/(k + 1) for k ≥ 2. In the first form, each auxiliary power of w
/// would need a higher one.
fn conservation_form(rate: &Polynomial) -> Polynomial {
    let terms = rate.terms().map(|(monomial, value)| {
        let rewritten = monomial.0.iter().find_map(|(atom, _)| {
            let Atom::Derivative(by @ Difference { order: 1, form: Form::Plain, .. }, inner) = atom
            else {
                return None;
            };
            let [(field @ Atom::Variable(_), 1)] = &inner.0[..] else { return None };
            let k = monomial.power_of(field);
            if k < 2 {
                return None;
            }
            let rest = monomial.over(&inner.power(k).times(&Monomial::atom(atom.clone())))?;
            let derivative = Monomial::atom(Atom::Derivative(*by, inner.power(k + 1)));
            Some((rest.times(&derivative), value / f64::from(k + 1)))
        });
        rewritten.unwrap_or((monomial.clone(), value))
    });
    terms.collect()
}

/// The equations of the fields and of every variable that they lead to, in terms of `products`.
fn reachable(
    algebra: &mut Algebra,
    model: &Equations,
    fields: &[FieldEquation],
    rates: &[Polynomial],
    products: &[(usize, Monomial)],
    named: &[(String, usize)],
) -> Vec<FieldEquation> {
    // Terms whose degree is low enough are rewritten too: with both v² and w = v² in one rate,
    // their difference can grow exponentially.
    let rewrite = |expanded: &Polynomial| expanded.map(|m| search::rewrite(m, products));
    let mut queue: Vec<usize> = (0..fields.len()).collect();
    let mut equations: Vec<FieldEquation> = Vec::new();
    let mut found: Vec<usize> = named.iter().map(|(_, variable)| *variable).collect();
    while let Some(&variable) = queue.get(equations.len()) {
        let rate = rewrite(&chain::rate(algebra, variable, rates));
        let mut rules = chain::rules(algebra, model, fields, variable);
        found.extend(rate.variables());
        for rule in rules.iter_mut().flatten().flatten() {
            if let Rule::Slope(slope) = rule {
                *slope = rewrite(slope);
                found.extend(slope.variables());
            }
        }
        for variable in found.drain(..) {
            if !queue.contains(&variable) {
                queue.push(variable);
            }
        }
        let capacity = fields.get(variable).map_or(Capacity::one(), |field| field.capacity.clone());
        equations.push(FieldEquation {
            surfaces: Vec::new(),
            variable,
            rate,
            rules,
            capacity,
            span: algebra.variables[variable].definition.span,
        });
    }
    equations.sort_by_key(|equation| equation.variable);
    equations
}

/// The names of all fields. An auxiliary field that the file does not name is `w`, `w2`, ….
fn field_names(
    names: &Names,
    model: &Equations,
    equations: &[FieldEquation],
    named: &[(String, usize)],
) -> Vec<String> {
    let taken = |name: &String| {
        names.symbols().any(|known| known.0 == name)
            || model.lift.iter().any(|known| known.0 == *name)
    };
    let numbered = (1..).map(|k| if k == 1 { "w".to_owned() } else { format!("w{k}") });
    let mut fresh = numbered.filter(|name| !taken(name));
    let auxiliary = equations[names.fields.len()..].iter().filter_map(|equation| {
        let given = named.iter().find(|(_, variable)| *variable == equation.variable);
        given.map(|(name, _)| name.clone()).or_else(|| fresh.next())
    });
    names.fields.iter().cloned().chain(auxiliary).collect()
}

/// Writes the definitions and equations of a lifted system into `lifting`, as text.
fn describe(algebra: &Algebra, lifted: &Lifted, lifting: &mut Lifting) {
    let names = Names { fields: lifted.names.clone(), ..algebra.names.clone() };
    let field = |variable: usize| {
        let index = lifted.equations.iter().position(|equation| equation.variable == variable);
        Expr::symbol(Symbol::Field(index.unwrap_or(usize::MAX)))
    };
    for (equation, name) in lifted.equations.iter().zip(&lifted.names) {
        let variable = &algebra.variables[equation.variable];
        if !matches!(variable.kind, Origin::Field) {
            lifting.definitions.push(format!("{name} = {}", names.show(&variable.definition)));
        }
        let mut text = String::new();
        for (monomial, value) in equation.rate.terms() {
            let size = short(value.abs());
            let product = algebra.expression(monomial, &field);
            let product = match names.show_term(&product) {
                _ if product.is_one() => size,
                text if size == "1" => text,
                text => format!("{size}*{text}"),
            };
            text += &format!(" {} {product}", if value < 0.0 { '-' } else { '+' });
        }
        if text.is_empty() {
            text.push_str(" 0");
        }
        let text = text.strip_prefix(" +").unwrap_or(&text);
        lifting.equations.push(format!("d{name}/dt ={text}"));
    }
}
