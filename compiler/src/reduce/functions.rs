//! The sampled functions in terms of x̂: each argument is affine in it, at each of a few points.

use std::ops::Range;

use faer::Mat;

use super::dense::{Precise, add_product};
use crate::assemble::{Affine, PointFunction, System};
use crate::basis::Space;
use crate::expr::{Expr, Values};
use crate::runtime::internal::usable;

#[derive(Clone, Debug)]
pub struct ReducedFunction {
    pub function: PointFunction,
    /// The place of its values among the factors of the tables.
    pub range: Range<usize>,
    /// For each basis, the coordinates of each point.
    pub positions: Vec<Vec<[f64; 3]>>,
    /// Each argument is the sum of those that carry its number.
    pub tables: Vec<ArgumentTable>,
}

/// `weight` · a table · some `modes`, or · 1 if it has none.
#[derive(Clone, Debug)]
pub struct ArgumentTable {
    pub argument: usize,
    /// Of the extended parameters and the inputs.
    pub weight: Expr,
    pub modes: Option<Range<usize>>,
    /// One for each basis, with a row for each point.
    pub tables: Vec<Mat<f64>>,
}

pub fn project(system: &System, space: &Space) -> Vec<ReducedFunction> {
    let functions =
        system.sampled().iter().zip(&space.samples).map(|(function, samples)| ReducedFunction {
            function: function.clone(),
            range: samples.range.clone(),
            positions: vec![Vec::new(); space.bases()],
            tables: Vec::new(),
        });
    let mut functions: Vec<ReducedFunction> = functions.collect();
    let Some(pointwise) = system.pointwise.as_ref().filter(|own| own.is_sampled) else {
        return functions;
    };
    for number in 0..space.bases() {
        let (basis, centre) = space.frame(number);
        for (own, samples) in functions.iter_mut().zip(&space.samples) {
            for (row, point) in samples.interpolations[number].points.iter().enumerate() {
                let site = &pointwise.sites[own.function.sites.start + point];
                own.positions[number].push(site.position);
                for &(argument, Affine { coefficient, unknown, value }) in &site.arguments {
                    let weight = &pointwise.coefficients[coefficient];
                    let mut add =
                        |weight: &Expr, modes: Option<&Range<usize>>, column: usize, entry: f64| {
                            if modes.is_some() || entry != 0.0 {
                                own.tables_of(argument, weight, modes)[number][(row, column)] +=
                                    value * entry;
                            }
                        };
                    let Some(unknown) = unknown else {
                        add(weight, None, 0, 1.0);
                        continue;
                    };
                    let field = &basis.fields[system.block_of(unknown)];
                    let unknown = unknown as usize;
                    for (mode, entry) in
                        field.modes.row(unknown - field.rows.start).iter().enumerate()
                    {
                        add(weight, Some(&field.range), mode, *entry);
                    }
                    basis.offset.iter().for_each(|part| {
                        add(&weight.times(&part.weight), None, 0, part.vector[unknown])
                    });
                    centre.iter().for_each(|centre| add(weight, None, 0, centre[unknown]));
                }
            }
        }
    }
    functions
}

/// Where the functions are evaluated.
pub struct At<'a, T> {
    pub basis: usize,
    pub x: &'a [T],
    /// The state that switches see.
    pub deciding: &'a [T],
    /// With the frozen ones.
    pub parameters: &'a [f64],
    pub inputs: &'a [f64],
}

impl ReducedFunction {
    fn tables_of(
        &mut self,
        argument: usize,
        weight: &Expr,
        modes: Option<&Range<usize>>,
    ) -> &mut Vec<Mat<f64>> {
        let is_same = |own: &ArgumentTable| {
            (own.argument, &own.weight, own.modes.as_ref()) == (argument, weight, modes)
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

    /// About how many multiply-adds its values take as long as.
    pub fn cost(&self) -> usize {
        const EACH_OPERATION: usize = 25;
        let columns: usize = self.tables.iter().map(|own| own.tables[0].ncols()).sum();
        self.range.len() * (columns + EACH_OPERATION * self.function.formula.size)
    }

    /// Appends its values to `factors`. With `slopes`, it writes its derivative by each argument at each point.
    pub fn evaluate<T: Precise>(
        &self,
        at: &At<T>,
        factors: &mut Vec<T>,
        mut slopes: Option<&mut Vec<f64>>,
    ) {
        let At { basis, parameters, inputs, .. } = *at;
        let PointFunction { formula, arguments, .. } = &self.function;
        let points = self.range.len();
        let mut all = vec![0.0; arguments.len() * points];
        for ArgumentTable { argument, weight, modes, tables } in &self.tables {
            let state = if arguments[*argument].is_switch { at.deciding } else { at.x };
            let weight = weight.value(parameters, inputs);
            let own = modes
                .clone()
                .map(|modes| state[modes].iter().map(|value| Into::<f64>::into(*value)).collect());
            let own: Vec<f64> = own.unwrap_or(vec![1.0]);
            add_product(
                &mut all[argument * points..][..points],
                weight,
                tables[basis].as_ref(),
                &own,
            );
        }
        slopes.iter_mut().for_each(|slopes| slopes.clear());
        let mut fields = vec![0.0; arguments.len()];
        for (point, position) in self.positions[basis].iter().enumerate() {
            // An argument has the precision of generated code, though the formula here has more.
            fields
                .iter_mut()
                .enumerate()
                .for_each(|(k, own)| *own = T::narrow(all[k * points + point]).into());
            let values =
                Values { parameters, inputs, fields: &fields, position, ..Values::default() };
            factors.push(T::narrow(formula.evaluate(&values)));
            if let Some(slopes) = &mut slopes {
                slopes.extend(arguments.iter().map(|own| usable(own.slope.evaluate(&values))));
            }
        }
    }

    /// Adds what follows from the derivatives `by_factors` to the `jacobian` by the modes.
    pub fn chain<T: Precise>(
        &self,
        at: &At<T>,
        slopes: &[f64],
        by_factors: &Mat<T>,
        jacobian: &mut Mat<T>,
    ) {
        let by_samples = by_factors.subcols(self.range.start, self.range.len());
        let count = self.function.arguments.len();
        let mut changes = Vec::new();
        for ArgumentTable { argument, weight, modes, tables } in &self.tables {
            let weight = weight.value(at.parameters, at.inputs);
            for (column, mode) in modes.clone().into_iter().flatten().enumerate() {
                let entries =
                    tables[at.basis].col_as_slice(column).iter().zip(slopes.chunks(count));
                changes.clear();
                changes.extend(
                    entries.map(|(entry, slopes)| T::narrow(weight * entry * slopes[*argument])),
                );
                add_product(jacobian.col_as_slice_mut(mode), T::ONE, by_samples, &changes);
            }
        }
    }
}
