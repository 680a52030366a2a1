//! Sets of parameter values: those that a file asks for, and the midpoints between them.

use std::ops::RangeInclusive;

use super::file::{self, Leaf};
use super::reader::Reader;
use crate::error::{Checked, Span};
use crate::limits;

/// The length of the sequence that `sobol_burley` can give.
const SOBOL_POINTS: usize = 1 << 16;

/// Points in the space of parameters, with the box that they sample.
pub struct Points {
    pub list: Vec<Vec<f64>>,
    /// The least and the greatest value of each parameter. Empty if there are no points.
    pub bounds: Vec<RangeInclusive<f64>>,
}

impl From<Vec<Vec<f64>>> for Points {
    fn from(list: Vec<Vec<f64>>) -> Self {
        let bounds = (0..list.first().map_or(0, Vec::len)).map(|k| {
            let values = list.iter().map(|point| point[k]);
            values.clone().fold(f64::MAX, f64::min)..=values.fold(f64::MIN, f64::max)
        });
        Self { bounds: bounds.collect(), list }
    }
}

fn interpolate(from: f64, to: f64, share: f64) -> f64 {
    from * (1.0 - share) + to * share
}

impl<'a> Reader<'a> {
    pub(super) fn points(&self, at: Leaf<'a>) -> Checked<Points> {
        match self.nested(at)? {
            file::At::Points(points) => {
                let points = points.into_iter().map(|point| self.point(point));
                Ok(points.collect::<Checked<Vec<_>>>()?.into())
            }
            file::At::Grid(map) => self.grid(&map, self.span(at)),
            file::At::Sobol { count, over } => self.sobol(count, &over, self.span(at)),
        }
    }

    fn point(&self, point: Leaf<'a>) -> Checked<Vec<f64>> {
        let names = &self.names.parameters;
        let values: Vec<Leaf> = self.nested(point)?;
        if values.len() != names.len() {
            let message =
                format!("this point has {} value(s), but needs {}", values.len(), names.len());
            let help = format!("the parameters are [{}]", names.join(", "));
            return Err(self.span(point).error(message).help(help));
        }
        values.iter().map(|value| self.number(value, "a parameter's value")).collect()
    }

    /// A map's entries in the order of the parameters, each of which must have one.
    fn by_parameter<'m, V>(&self, map: &'m file::Map<'a, V>, span: Span) -> Checked<Vec<&'m V>> {
        let names = &self.names.parameters;
        self.distinct(map.keys())?;
        let mut entries = vec![None; names.len()];
        for (key, value) in &map.0 {
            entries[self.choose(key, names, "parameter")?] = Some(value);
        }
        let named = names.iter().zip(entries);
        named
            .map(|(name, entry)| {
                entry.ok_or_else(|| span.error(format!("this leaves out `{name}`")))
            })
            .collect()
    }

    /// The tensor grid of each parameter's equally spaced values.
    fn grid(&self, map: &file::Map<'a, file::Interval<'a>>, span: Span) -> Checked<Points> {
        let mut axes: Vec<Vec<f64>> = Vec::new();
        let mut total = 1.0;
        for file::Interval { from, to, count } in self.by_parameter(map, span)? {
            let from = self.number(from, "`from`")?;
            let to = self.number(to, "`to`")?;
            let count = self.count(count, "the count", 1, limits::RUNS)?;
            total *= count as f64;
            check_run_count(total, span)?;
            let intervals = (count - 1).max(1) as f64;
            axes.push((0..count).map(|i| interpolate(from, to, i as f64 / intervals)).collect());
        }
        Ok(combinations(&axes).into())
    }

    /// The first points of a scrambled Sobol sequence. Saved bases depend on their values.
    fn sobol(
        &self,
        count: Leaf,
        over: &file::Map<'a, file::Bounds<'a>>,
        span: Span,
    ) -> Checked<Points> {
        let count = self.count(count, "the count", 1, SOBOL_POINTS)? as u32;
        let bounds = self.by_parameter(over, span)?.into_iter().map(|file::Bounds { from, to }| {
            let from = self.number(from, "`from`")?;
            let to = self.number(to, "`to`")?;
            Ok(from.min(to)..=from.max(to))
        });
        let bounds: Vec<RangeInclusive<f64>> = bounds.collect::<Checked<_>>()?;
        if bounds.len() > sobol_burley::NUM_DIMENSIONS as usize {
            let message =
                format!("`Sobol` takes up to {} parameters", sobol_burley::NUM_DIMENSIONS);
            return Err(span.error(message).help("list a sample under `Points`"));
        }
        let list = (0..count).map(|index| {
            let share = |dimension| f64::from(sobol_burley::sample(index, dimension, 0));
            (0..)
                .zip(&bounds)
                .map(|(k, range)| interpolate(*range.start(), *range.end(), share(k)))
                .collect()
        });
        Ok(Points { list: list.collect(), bounds })
    }
}

pub(super) fn check_run_count(count: f64, span: Span) -> Checked<()> {
    if count <= limits::RUNS as f64 {
        return Ok(());
    }
    let error = span.error(format!("this makes {count:e} runs; the limit is {}", limits::RUNS));
    Err(error.help("use a coarser grid, or `Sobol`"))
}

/// The Cartesian product of the `axes`, in which the last one varies fastest.
fn combinations(axes: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut points = vec![Vec::new()];
    for axis in axes {
        let mut extended = Vec::new();
        for point in &points {
            for value in axis {
                extended.push([point.as_slice(), &[*value]].concat());
            }
        }
        points = extended;
    }
    points
}

/// The centres of the cells if the `points` form a grid, and else the middle of each two in a row.
pub fn midpoints<'a>(points: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<Vec<f64>> {
    let mut points: Vec<&Vec<f64>> = points.into_iter().collect();
    points.dedup();
    let axes = (0..points.first().map_or(0, |point| point.len())).map(|k| {
        let mut values: Vec<f64> = points.iter().map(|point| point[k]).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    });
    let axes: Vec<Vec<f64>> = axes.collect();
    let grid_size: f64 = axes.iter().map(|axis| axis.len() as f64).product();
    if points.len() > 1 && grid_size == points.len() as f64 {
        let centres = axes.iter().map(|axis| match axis.len() {
            1 => axis.clone(),
            _ => axis.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect(),
        });
        return combinations(&centres.collect::<Vec<_>>());
    }
    let middle =
        |pair: &[&Vec<f64>]| pair[0].iter().zip(pair[1]).map(|(a, b)| a.midpoint(*b)).collect();
    points.windows(2).map(middle).collect()
}

#[test]
fn the_midpoints_of_a_grid_are_its_cells_centres() {
    let of = |name| {
        midpoints(super::Problem::builtin(name).unwrap().train.iter().map(|run| &run.parameters))
    };
    assert_eq!(of("burgers").len(), 81);
    assert!(crate::tests::largest_gap(&of("burgers")[0], &[1.125, 0.015]) < 1e-15);
    assert_eq!(of("heat")[0], [-1.5, -1.0]);
}

#[test]
fn sobol_points_put_one_into_each_stratum() {
    let problem = crate::tests::problem(
        r#"(name: "s", parameters: ["a", "b"], time: (step: 1, end: 1),
        model: Equations(fields: [(name: "y", rate: "a - b*y", initial: 0)]),
        train: (at: Sobol(count: 16, over: {"b": (from: 0, to: 16), "a": (from: 16, to: 32)})))"#,
    );
    assert_eq!(problem.training_box, Some(vec![16.0..=32.0, 0.0..=16.0]));
    let points = || problem.train.iter().map(|run| [run.parameters[0] - 16.0, run.parameters[1]]);
    for [wide, tall] in [[1.0, 16.0], [4.0, 4.0], [16.0, 1.0]] {
        let cells = points().map(|[a, b]| [(a / wide) as u8, (b / tall) as u8]);
        assert_eq!(cells.collect::<std::collections::BTreeSet<_>>().len(), 16);
    }
}
