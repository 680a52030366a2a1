//! The sampled functions in terms of x̂: each argument is affine in it, at each of a few points.

use std::ops::Range;

use faer::Mat;

use super::dense::Precise;
use super::product::add_product;
use crate::assemble::{Affine, PointFunction, System};
use crate::basis::Space;
use crate::expr::{Expr, Registers, Values, Wanted};
use crate::problem::Position;
use crate::runtime::internal::usable;

/// A function that is evaluated at its DEIM points only.
#[derive(Clone, Debug)]
pub struct ReducedFunction {
    pub function: PointFunction,
    /// The place of the function's values among the factors of the tables.
    pub range: Range<usize>,
    /// For each basis, the coordinates of each point.
    pub positions: Vec<Vec<Position>>,
    /// The summands of all the function's arguments.
    pub tables: Vec<ArgumentTable>,
}

/// One summand of a function's argument: `weight` · table · x̂, or `weight` · table if it is
/// constant in x̂.
#[derive(Clone, Debug)]
pub struct ArgumentTable {
    /// The number of the argument that this summand belongs to.
    pub argument: usize,
    /// An expression of the extended parameters and the inputs.
    pub weight: Expr,
    /// The part of x̂ that the table multiplies, or `None` for a constant.
    pub modes: Option<Range<usize>>,
    /// The table for each basis, with a row for each point.
    pub tables: Vec<Mat<f64>>,
}

/// Writes the arguments of each sampled function in terms of x̂.
pub fn project(system: &System, space: &Space) -> Vec<ReducedFunction> {
    let functions =
        system.sampled().iter().zip(&space.samples).map(|(function, samples)| ReducedFunction {
            function: function.clone(),
            range: samples.range.clone(),
            positions: vec![Vec::new(); space.bases()],
            tables: Vec::new(),
        });
    let mut functions: Vec<ReducedFunction> = functions.collect();
    let pointwise = match &system.pointwise {
        Some(pointwise) if pointwise.is_sampled => pointwise,
        _ => return functions,
    };
    for number in 0..space.bases() {
        let (basis, centre) = space.frame(number);
        for (reduced, samples) in functions.iter_mut().zip(&space.samples) {
            for (row, point) in samples.interpolations[number].points.iter().enumerate() {
                let site = &pointwise.sites[reduced.function.sites.start + point];
                reduced.positions[number].push(site.position);
                for &(argument, Affine { coefficient, unknown, value }) in &site.arguments {
                    let weight = &pointwise.coefficients[coefficient];
                    let mut add =
                        |weight: &Expr, modes: Option<&Range<usize>>, column: usize, entry: f64| {
                            if modes.is_some() || entry != 0.0 {
                                let table = &mut reduced.tables_of(argument, weight, modes)[number];
                                table[(row, column)] += value * entry;
                            }
                        };
                    let Some(unknown) = unknown else {
                        add(weight, None, 0, 1.0);
                        continue;
                    };
                    let field = &basis.fields[system.block_of(unknown)];
                    let unknown = unknown as usize;
                    let modes = field.modes.row(unknown - field.rows.start);
                    for (mode, entry) in modes.iter().enumerate() {
                        add(weight, Some(&field.range), mode, *entry);
                    }
                    for part in &basis.offset {
                        add(&weight.times(&part.weight), None, 0, part.vector[unknown]);
                    }
                    if let Some(centre) = &centre {
                        add(weight, None, 0, centre[unknown]);
                    }
                }
            }
        }
    }
    functions
}

/// The reduced state, the parameters and the inputs at which the functions are evaluated.
pub struct At<'a, T> {
    /// The number of the basis in use.
    pub basis: usize,
    pub x: &'a [T],
    /// The state that decides the switches.
    pub deciding: &'a [T],
    /// The extended parameters, which end with the frozen values.
    pub parameters: &'a [f64],
    pub inputs: &'a [f64],
}

impl ReducedFunction {
    /// The tables of one summand, which start as zeros if the summand is new.
    fn tables_of(
        &mut self,
        argument: usize,
        weight: &Expr,
        modes: Option<&Range<usize>>,
    ) -> &mut Vec<Mat<f64>> {
        let is_same = |summand: &ArgumentTable| {
            (summand.argument, &summand.weight, summand.modes.as_ref()) == (argument, weight, modes)
        };
        let index = self.tables.iter().position(is_same).unwrap_or_else(|| {
            let tables = vec![
                Mat::zeros(self.range.len(), modes.map_or(1, Range::len));
                self.positions.len()
            ];
            self.tables.push(ArgumentTable {
                argument,
                weight: weight.clone(),
                modes: modes.cloned(),
                tables,
            });
            self.tables.len() - 1
        });
        &mut self.tables[index].tables
    }

    /// About how long evaluating the function at its points takes, in multiply-adds.
    pub fn cost(&self) -> usize {
        const EACH_OPERATION: usize = 25;
        let columns: usize = self.tables.iter().map(|summand| summand.tables[0].ncols()).sum();
        self.range.len() * (columns + EACH_OPERATION * self.function.formula.size)
    }

    /// Appends the function's values to `factors`. Any `slopes` are set to its derivative by each
    /// argument at each point.
    pub fn evaluate<T: Precise>(
        &self,
        at: &At<T>,
        factors: &mut Vec<T>,
        slopes: Option<&mut Vec<f64>>,
        registers: &mut Registers,
    ) {
        let At { basis, parameters, inputs, .. } = *at;
        let PointFunction { program, arguments, .. } = &self.function;
        let points = self.range.len();
        let argument_values = program.arguments(registers, points);
        for ArgumentTable { argument, weight, modes, tables } in &self.tables {
            let state = if arguments[*argument].is_switch { at.deciding } else { at.x };
            let weight = weight.value(parameters, inputs);
            let coordinates: Vec<f64> = match modes {
                Some(modes) => {
                    state[modes.clone()].iter().map(|value| Into::<f64>::into(*value)).collect()
                }
                None => vec![1.0],
            };
            let sums = &mut argument_values[argument * points..][..points];
            add_product(sums, weight, tables[basis].as_ref(), &coordinates);
        }
        // An argument has the precision of generated code, though the formula here has more.
        argument_values.iter_mut().for_each(|value| *value = T::narrow(*value).into());
        let wanted = if slopes.is_some() { Wanted::Slopes } else { Wanted::Value };
        let uniform = Values { parameters, inputs, ..Values::default() };
        program.run(registers, wanted, &uniform, &|point, axis| self.positions[basis][point][axis]);
        factors.extend(program.values(registers).iter().map(|value| T::narrow(*value)));
        if let Some(slopes) = slopes {
            slopes.clear();
            for argument in 0..arguments.len() {
                slopes.extend(program.slopes(registers, argument).iter().copied().map(usable));
            }
        }
    }

    /// Applies the chain rule: turns the residual's derivatives by this function's samples, which
    /// are in `by_factors`, into derivatives by x̂, and adds those to the `jacobian`.
    pub fn chain<T: Precise>(
        &self,
        at: &At<T>,
        slopes: &[f64],
        by_factors: &Mat<T>,
        jacobian: &mut Mat<T>,
    ) {
        let by_samples = by_factors.subcols(self.range.start, self.range.len());
        let points = self.range.len();
        let mut changes = Vec::new();
        for ArgumentTable { argument, weight, modes, tables } in &self.tables {
            let weight = weight.value(at.parameters, at.inputs);
            let Some(modes) = modes else { continue };
            for (column, mode) in modes.clone().enumerate() {
                let entries =
                    tables[at.basis].col_as_slice(column).iter().zip(&slopes[argument * points..]);
                changes.clear();
                changes.extend(entries.map(|(entry, slope)| T::narrow(weight * entry * slope)));
                add_product(jacobian.col_as_slice_mut(mode), T::ONE, by_samples, &changes);
            }
        }
    }
}
