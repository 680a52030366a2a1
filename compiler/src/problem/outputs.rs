//! Checks the outputs.

use std::cell::RefCell;
use std::sync::Arc;

use super::file::{self, Leaf};
use super::reader::Reader;
use super::{Discretisation, Grid, Measured, Model, Output, OutputKind, syntax};
use crate::error::{Checked, Span};
use crate::expr::{Curve, Expr, Names, Scope, Symbol, is_identifier, short, uses};

/// The formula of an `Expression` output.
#[derive(Clone, Debug)]
pub struct Formula {
    /// The formula. Its output symbols count through the earlier outputs, and then the `rows`.
    pub expr: Expr,
    /// The rows that the formula names. Only assembly, which reads the matrices, can check them.
    pub rows: Vec<OutputRow>,
}

/// One row of an output, as `y[0]` names it.
#[derive(Clone, Copy, Debug)]
pub struct OutputRow {
    pub output: usize,
    pub index: usize,
    pub span: Span,
}

/// The names that a formula may use. It collects the rows that the formula names.
struct FormulaScope<'a, 'b> {
    reader: &'a Reader<'b>,
    names: Names,
    rows: RefCell<Vec<OutputRow>>,
}

impl Scope for FormulaScope<'_, '_> {
    fn names(&self) -> &Names {
        &self.names
    }

    fn constant(&self, name: &str, span: Span) -> Option<Checked<Expr>> {
        self.reader.constant(name, span)
    }

    fn constant_names(&self) -> Vec<&str> {
        self.reader.constant_names()
    }

    fn curves(&self) -> &[Arc<Curve>] {
        self.reader.curves()
    }

    fn output_row(&self, output: usize, index: usize, span: Span) -> Option<Symbol> {
        let mut rows = self.rows.borrow_mut();
        let symbol = Symbol::Output(self.names.outputs.len() + rows.len());
        rows.push(OutputRow { output, index, span });
        Some(symbol)
    }
}

impl<'a> Reader<'a> {
    pub(super) fn outputs(
        &self,
        map: &file::Map<'a, Leaf<'a>>,
        model: &Model,
    ) -> Checked<Vec<Output>> {
        let names = self.distinct(map.keys())?;
        let mut outputs = Vec::new();
        for (number, (key, output)) in map.0.iter().enumerate() {
            let kind = if syntax::is_choice_with_keys(output.get_ron(), "Matrix") {
                let file::KeyedOutput::Matrix { states, inputs } = self.nested(output)?;
                self.matrix_output(states, inputs, 0)?
            } else {
                self.output_kind(key, &self.nested(output)?, model, &names[..number])?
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

    fn formula(&self, leaf: Leaf, earlier: &[String]) -> Checked<Formula> {
        let names = Names { outputs: earlier.to_vec(), ..self.names.clone() };
        let scope = FormulaScope { reader: self, names, rows: RefCell::default() };
        let expr = self.expression_in(leaf, &scope)?;
        let Some(part) = expr.find(!(uses::OUTPUTS | uses::PARAMETERS | uses::INPUTS)) else {
            return Ok(Formula { expr, rows: scope.rows.into_inner() });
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
