//! Checks the outputs.

use super::file::{self, Leaf};
use super::reader::{LocalScope, Reader};
use super::{Discretisation, Grid, Measured, Model, Output, OutputKind};
use crate::error::Checked;
use crate::expr::{Expr, Names, is_identifier, short, uses};

impl<'a> Reader<'a> {
    pub(super) fn outputs(
        &self,
        map: &file::Map<'a, file::Output<'a>>,
        model: &Model,
    ) -> Checked<Vec<Output>> {
        let names = self.distinct(map.keys())?;
        let mut outputs = Vec::new();
        for (number, (key, output)) in map.0.iter().enumerate() {
            let kind = self.output_kind(key, output, model, &names[..number])?;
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
    ) -> Checked<OutputKind> {
        let no_grid = |what: &str| {
            let error = self.span(key).error(format!("`Operators` have no grid to {what}"));
            Err(error.help("give the sensor as a row: `Matrix(\"C.mtx\")`"))
        };
        Ok(match (output, model) {
            (file::Output::Matrix(leaf), _) => {
                OutputKind::Matrix { matrix: self.matrix(leaf)?, rate: 0 }
            }
            (file::Output::Velocity(leaf) | file::Output::Acceleration(leaf), _) => {
                if !model.is_second_order() {
                    let error = self
                        .span(key)
                        .error("only `Operators` with `second_order: true` have this output");
                    return Err(error.help("in `Equations`, read `dt(u)` with a `Probe`"));
                }
                let rate = if matches!(output, file::Output::Velocity(_)) { 1 } else { 2 };
                OutputKind::Matrix { matrix: self.matrix(leaf)?, rate }
            }
            (file::Output::Expression(leaf), _) => {
                OutputKind::Formula(self.formula(leaf, earlier)?)
            }
            (file::Output::Mean { field }, _) => OutputKind::Mean(self.measured(field, model)?),
            (file::Output::Probe { field, at }, Model::Equations(equations)) => {
                let at = self.probe(key, at, &equations.grid)?;
                OutputKind::Probe { of: self.measured(field, model)?, at }
            }
            (file::Output::Integral { field }, Model::Equations(equations)) => {
                let grid = &equations.grid;
                // Without a boundary, the points of finite differences cover the whole domain.
                if grid.sides().next().is_some() {
                    grid.require_volumes("an `Integral`", self.span(key), &self.names)?;
                }
                OutputKind::Integral(self.measured(field, model)?)
            }
            (file::Output::Probe { .. }, Model::Operators(_)) => return no_grid("probe"),
            (file::Output::Integral { .. }, Model::Operators(_)) => {
                return no_grid("integrate over");
            }
        })
    }

    /// Reads an output's key `field`: a field's name or, on finite volumes, an expression.
    fn measured(&self, leaf: Leaf, model: &Model) -> Checked<Measured> {
        let fields = match model {
            Model::Operators(operators) => {
                operators.blocks.iter().map(|block| block.name.clone()).collect()
            }
            Model::Equations(equations) => {
                let text = self.string(leaf)?;
                if equations.grid.discretisation() == Discretisation::Volumes
                    && !is_identifier(&text)
                    && !self.names.fields.contains(&text)
                {
                    let expr = self.expression(leaf, !uses::TIME, "an output")?;
                    return Ok(Measured::Expression(expr));
                }
                self.names.fields.clone()
            }
        };
        Ok(Measured::Field(self.choose(leaf, &fields, "field")?))
    }

    fn formula(&self, leaf: Leaf, earlier: &[String]) -> Checked<Expr> {
        let names = Names { outputs: earlier.to_vec(), ..self.names.clone() };
        let scope = LocalScope { reader: self, names };
        let expr = self.expression_in(leaf, &scope)?;
        let Some(part) = expr.find(!(uses::OUTPUTS | uses::PARAMETERS | uses::INPUTS)) else {
            return Ok(expr);
        };
        let message = format!("an `Expression` cannot depend on `{}`", scope.names.show(part));
        Err(part.span.error(message).help(
            "it may use earlier outputs, parameters and inputs: read a field with a `Probe` or a \
             `Mean` first",
        ))
    }

    /// The coordinates of a probe, which must lie in the domain.
    fn probe(&self, key: Leaf, at: &[Leaf], grid: &Grid) -> Checked<Vec<f64>> {
        if at.len() != grid.axes.len() {
            let found = at.len();
            let axes = grid.axes.len();
            let message = format!("this probe has {found} coordinate(s), and the grid has {axes}");
            let help = format!("give its place as `at: [{}]`", self.names.axes.join(", "));
            return Err(self.span(key).error(message).help(help));
        }
        let coordinates = at.iter().zip(&grid.axes).map(|(leaf, axis)| {
            let value = self.number(leaf, "a probe's position")?;
            if (axis.from..=axis.to).contains(&value) {
                return Ok(value);
            }
            let error = self.span(leaf).error("this probe is outside the domain");
            let help = format!("the axis runs from {} to {}", short(axis.from), short(axis.to));
            Err(error.help(help))
        });
        coordinates.collect()
    }
}
