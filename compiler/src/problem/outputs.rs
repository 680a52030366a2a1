//! Checks the outputs.

use super::file::{self, Leaf};
use super::misfit::{Context, is_between};
use super::placement::{Placer, Role, is_affine};
use super::reader::{LocalScope, OutputRow, Reader};
use super::{Discretisation, Model, Output, OutputKind, syntax};
use crate::error::{Checked, Span};
use crate::expr::{
    Coordinate, Expr, Extent, Gather, GatherKind, Names, Node, Over, Scope, Side, Symbol,
    is_identifier, short, uses,
};

/// The formula of an output that is not affine in the fields.
#[derive(Clone, Debug)]
pub struct Formula {
    /// The formula. Its output symbols count through the earlier outputs, then the `rows`, and then
    /// the `readings`.
    pub expr: Expr,
    /// The rows that the formula names. Only assembly, which reads the matrices, can check them.
    pub rows: Vec<OutputRow>,
    /// The numbers that it takes from the fields. Each is affine in them, or is the extreme of
    /// something that is.
    pub readings: Vec<Expr>,
}

/// Splits an output into the readings that it takes from the fields, and a formula of those.
struct Splitter<'a> {
    placer: &'a mut Placer,
    /// The number of the first reading's symbol.
    first: usize,
    readings: Vec<Expr>,
}

impl Splitter<'_> {
    /// The formula for an expression, with a symbol for each reading.
    fn formula(&mut self, expr: &Expr) -> Checked<Expr> {
        let context = &Context::lumped("an output");
        let is_one_reading = is_affine(expr)
            && !expr.has(uses::OUTPUTS)
            && expr.search_here(&Expr::is_extreme).is_none();
        let reading = match expr.node() {
            _ if !expr.has(uses::FIELDS | uses::POSITION | uses::DERIVATIVES) => {
                return Ok(expr.clone());
            }
            Node::Gather(gather, of) if gather.is_extreme() => {
                let (gather, inner) = self.placer.settle(expr, gather, of, context)?;
                Expr::gather(gather, self.placer.place_affine(of, &inner)?).at(expr.span)
            }
            _ if is_one_reading => self.placer.place(expr, context, Role::Linear)?,
            Node::Negate(_) | Node::Call(..) | Node::Lookup(..) | Node::Binary(..) => {
                return expr.try_map_children(|part| self.formula(part));
            }
            // This gives a function of values that are affine.
            _ => {
                let placed = self.placer.place(expr, context, Role::Nonlinear)?;
                return self.formula(&placed);
            }
        };
        let known = self.readings.iter().position(|known| *known == reading);
        let number = known.unwrap_or_else(|| {
            self.readings.push(reading);
            self.readings.len() - 1
        });
        Ok(Expr::symbol(Symbol::Output(self.first + number)).at(expr.span))
    }
}

/// The output that computes `expr`, after so many `earlier` outputs, of which it names some `rows`.
fn split(
    expr: &Expr,
    earlier: usize,
    rows: Vec<OutputRow>,
    placer: &mut Placer,
) -> Checked<OutputKind> {
    let first = earlier + rows.len();
    let mut splitter = Splitter { placer, first, readings: Vec::new() };
    let expr = splitter.formula(expr)?;
    Ok(match &splitter.readings[..] {
        [only] if *expr.node() == Node::Symbol(Symbol::Output(first)) && !only.is_extreme() => {
            OutputKind::Reading(only.clone())
        }
        _ => OutputKind::Formula(Formula { expr, rows, readings: splitter.readings }),
    })
}

impl<'a> Reader<'a> {
    pub(super) fn outputs(
        &self,
        map: &file::Map<'a, Leaf<'a>>,
        model: &Model,
        placer: &mut Placer,
    ) -> Checked<Vec<Output>> {
        let names = self.distinct(map.keys())?;
        let mut outputs = Vec::new();
        for (number, (key, output)) in map.0.iter().enumerate() {
            let kind = if syntax::is_choice_with_keys(output.get_ron(), "Matrix") {
                let file::KeyedOutput::Matrix { states, inputs } = self.nested(output)?;
                self.matrix_output(states, inputs, 0)?
            } else {
                self.output_kind(key, &self.nested(output)?, model, &names[..number], placer)?
            };
            outputs.push(Output { name: names[number].clone(), kind });
        }
        Ok(outputs)
    }

    /// Checks the output named at `key`. A formula may use the `earlier` outputs.
    fn output_kind(
        &self,
        key: Leaf,
        output: &file::Output,
        model: &Model,
        earlier: &[String],
        placer: &mut Placer,
    ) -> Checked<OutputKind> {
        let no_grid = |what: &str| {
            let error = self.span(key).error(format!("`Operators` have no grid to {what}"));
            Err(error.help("give the sensor as a row: `Matrix(\"C.mtx\")`"))
        };
        Ok(match (output, model) {
            (file::Output::Matrix(leaf), _) => self.matrix_output(leaf, None, 0)?,
            (file::Output::Velocity(leaf) | file::Output::Acceleration(leaf), _) => {
                if !model.is_second_order() {
                    let error = self
                        .span(key)
                        .error("only `Operators` with `second_order: true` have this output");
                    return Err(error.help("in `Equations`, read `dt(u)` with a `Probe`"));
                }
                let rate = if matches!(output, file::Output::Velocity(_)) { 1 } else { 2 };
                self.matrix_output(leaf, None, rate)?
            }
            (file::Output::Expression(leaf), _) => self.formula(leaf, earlier, placer)?,
            (file::Output::Mean { field }, Model::Operators(operators)) => {
                let names: Vec<_> =
                    operators.blocks.iter().map(|block| block.name.clone()).collect();
                OutputKind::BlockMean(self.choose(field, &names, "field")?)
            }
            (file::Output::Mean { field }, Model::Equations(_)) => {
                let of = self.measured(field, placer)?;
                self.gathered(key, Gather::new(GatherKind::Mean, Over::All), of, placer)?
            }
            (file::Output::Integral { field }, Model::Equations(_)) => {
                let of = self.measured(field, placer)?;
                self.gathered(key, Gather::new(GatherKind::Integral, Over::All), of, placer)?
            }
            (file::Output::Probe { field, at }, Model::Equations(_)) => {
                let of = self.measured(field, placer)?;
                let over = self.probe(key, at, &of, placer)?;
                self.gathered(key, Gather::new(GatherKind::At, over), of, placer)?
            }
            (file::Output::Probe { .. }, Model::Operators(_)) => return no_grid("probe"),
            (file::Output::Integral { .. }, Model::Operators(_)) => {
                return no_grid("integrate over");
            }
        })
    }

    /// Checks the output C x + D u, where x is the state's time derivative of order `rate`.
    fn matrix_output(
        &self,
        states: Leaf,
        inputs: Option<Leaf>,
        rate: usize,
    ) -> Checked<OutputKind> {
        let matrix = self.matrix(states)?;
        if let Some(leaf) = inputs
            && self.names.inputs.is_empty()
        {
            let message = "this matrix multiplies the inputs, and the problem has none";
            let help = "add them, as in `inputs: {\"u\": Range(from: 0, to: 1)}`";
            return Err(self.span(leaf).error(message).help(help));
        }
        let feed_through = inputs.map(|leaf| self.matrix(leaf)).transpose()?;
        Ok(OutputKind::Matrix { matrix, rate, feed_through })
    }

    /// Reads an output's key `field`: a field's name or, on finite volumes, an expression.
    fn measured(&self, leaf: Leaf, placer: &Placer) -> Checked<Expr> {
        let text = self.string(leaf)?;
        let is_expression = !is_identifier(&text) || self.constant_names().contains(&&*text);
        if placer.layout.discretisation() == Discretisation::Volumes
            && is_expression
            && !self.names.fields.contains(&text)
        {
            let expr = self.expression(leaf, !uses::TIME, "an output")?;
            self.check_volume_operators(&expr, &placer.layout)?;
            return Ok(expr);
        }
        let field = self.choose(leaf, &self.names.fields, "field")?;
        Ok(Expr::symbol(Symbol::Field(field)).at(self.span(leaf)))
    }

    /// The domain of the key `field`. Where that holds no field, it is the whole grid.
    fn measured_extent(&self, of: &Expr, placer: &Placer) -> Extent {
        if of.has(uses::FIELDS) { placer.layout.extent_of(of) } else { placer.layout.everywhere() }
    }

    /// The output at `key` that gathers an expression from all of its axes.
    fn gathered(
        &self,
        key: Leaf,
        mut gather: Gather,
        of: Expr,
        placer: &mut Placer,
    ) -> Checked<OutputKind> {
        gather.within = self.measured_extent(&of, placer);
        if gather.within.is_lumped() {
            return split(&of, 0, Vec::new(), placer);
        }
        split(&Expr::gather(gather, of).at(self.span(key)), 0, Vec::new(), placer)
    }

    fn formula(&self, leaf: Leaf, earlier: &[String], placer: &mut Placer) -> Checked<OutputKind> {
        let scope =
            LocalScope::new(self, Names { outputs: earlier.to_vec(), ..self.names.clone() });
        let expr = self.expression_in(leaf, &scope)?;
        if let Some(time) = expr.find(uses::TIME) {
            let error = time.span.error("an `Expression` cannot depend on `t`");
            return Err(error.help("it sees time only through the inputs"));
        }
        self.check_volume_operators(&expr, &placer.layout)?;
        placer.names.outputs = earlier.to_vec();
        let output = split(&expr, earlier.len(), scope.rows.into_inner(), placer);
        placer.names.outputs.clear();
        output
    }

    /// The place of a probe, which has a coordinate for each axis of what it reads.
    fn probe(&self, key: Leaf, at: &[Leaf], of: &Expr, placer: &Placer) -> Checked<Over> {
        let extent = self.measured_extent(of, placer);
        let is_on_mesh = placer.layout.mesh.is_some() && !extent.is_lumped();
        let axes: Vec<usize> = if is_on_mesh {
            (0..placer.layout.coordinates()).collect()
        } else {
            extent.axes().iter().collect()
        };
        let names: Vec<&str> = axes.iter().map(|axis| self.names.axes[*axis].as_str()).collect();
        if at.len() != axes.len() {
            let message = format!(
                "this probe has {} coordinate(s), and `{}` has {} axes",
                at.len(),
                self.names.show(of),
                axes.len()
            );
            let help = format!("give its place as `at: [{}]`", names.join(", "));
            return Err(self.span(key).error(message).help(help));
        }
        self.check_order_of_axes(self.span(key), of, &names)?;
        let coordinates = at.iter().zip(axes).map(|(leaf, axis)| {
            let value = self.number(leaf, "a probe's position")?;
            // A mesh checks the whole position, once the probe is placed.
            if is_on_mesh {
                return Ok((axis, Coordinate::Value(value)));
            }
            let patch = placer.layout.grid.patch(&extent);
            let from = patch.end(Side { axis, end: 0 });
            let to = patch.end(Side { axis, end: 1 });
            if is_between(value, from, to) {
                return Ok((axis, Coordinate::Value(value)));
            }
            let error = self.span(leaf).error("this probe is outside the domain");
            Err(error.help(format!("the axis runs from {} to {}", short(from), short(to))))
        });
        Ok(Over::Point(coordinates.collect::<Checked<_>>()?))
    }

    /// Refuses to probe a field whose `on` has another order than the grid, in which its axes have
    /// these `names`. The coordinates could be in either.
    fn check_order_of_axes(&self, probe: Span, of: &Expr, names: &[&str]) -> Checked<()> {
        if !self.reordered_fields.iter().any(|field| of.contains(Symbol::Field(*field))) {
            return Ok(());
        }
        let places: Vec<String> = names.iter().map(|name| format!("{name} = …")).collect();
        let message = "the field's `on` and the grid list their axes in different orders";
        Err(probe.error(message).help(format!(
            "name the coordinates, as in `Expression(\"at({}, {})\")`",
            self.names.show(of),
            places.join(", ")
        )))
    }
}
