//! The charts of the measures.

use super::super::method::{Family, Method};
use super::super::results::{Results, Row, Set};
use super::html::{grid, plot, section, style};
use crate::chart::{COLOURS, Marker, Scale, Series, Style};
use crate::error::Result;
use crate::problem::Size;
use crate::projection::Projection;

/// The test points that get charts. The table and the CSV have all.
pub const CHARTED_TESTS: usize = 4;

fn abscissa(size: Size) -> f64 {
    match size {
        Size::Eps(eps) => eps,
        Size::Modes(modes) => modes as f64,
    }
}

impl Results<'_> {
    fn size_axis(&self) -> Scale<'static> {
        Scale::Log(if let Size::Eps(_) = self.sizes[0] {
            "eps (discarded energy)"
        } else {
            "modes for each field"
        })
    }

    /// The rows of a set, method by method.
    fn by_method(&self, set: Set) -> Vec<(Method, Vec<&Row>)> {
        let mut groups: Vec<(Method, Vec<&Row>)> = Vec::new();
        for row in self.rows.iter().filter(|row| row.set == set) {
            match groups.iter_mut().find(|group| group.0 == row.method) {
                Some(group) => group.1.push(row),
                None => groups.push((row.method, vec![row])),
            }
        }
        // Lines often coincide, and romc's own methods then lie on top.
        groups.sort_by_key(|group| matches!(group.0.family, Family::Hrf(_) | Family::Local { .. }));
        groups
    }

    /// A chart for each test point and projection. `series` gives those of one method.
    fn charts(
        &self,
        tests: usize,
        axes: [Scale; 2],
        series: &dyn Fn(Method, &[&Row]) -> Vec<Series>,
    ) -> Result<String> {
        let mut figures = String::new();
        for (number, run) in self.problem.test.iter().enumerate().take(tests) {
            for projection in [Projection::Galerkin, Projection::Lspg] {
                let groups = self
                    .by_method(Set::Test(number))
                    .into_iter()
                    .filter(|group| group.0.projection == projection);
                let series: Vec<Series> =
                    groups.flat_map(|(method, rows)| series(method, &rows)).collect();
                let point = if tests > 1 {
                    format!(", with {}", self.problem.names.point(&run.parameters))
                } else {
                    String::new()
                };
                if !series.is_empty() {
                    figures += &plot(&format!("{projection}{point}"), axes, &series, None)?;
                }
            }
        }
        Ok(grid(2, &figures))
    }

    pub(super) fn basis_section(&self) -> Result<String> {
        let line = |k: usize, marker| Style {
            colour: COLOURS[6 + k % 2],
            dash: [0, 8, 2][k / 2 % 3],
            marker,
        };
        let fields = || self.fields.iter().enumerate().take(12);
        let values =
            fields().filter(|(_, field)| !field.singular_values.is_empty()).map(|(k, field)| {
                let points = field
                    .singular_values
                    .iter()
                    .enumerate()
                    .take(200)
                    .map(|(i, sigma)| ((i + 1) as f64, Some(*sigma)));
                Series::new(&field.name, line(k, Marker::None), points)
            });
        let modes = fields().map(|(k, field)| {
            let points = self
                .sizes
                .iter()
                .zip(&field.modes)
                .map(|(size, n)| (abscissa(*size), Some(*n as f64)));
            Series::new(&field.name, line(k, [Marker::Dot, Marker::Ring][k / 6]), points)
        });
        let values: Vec<Series> = values.collect();
        if values.is_empty() {
            return Ok(String::new());
        }
        let figures = plot(
            "Singular values",
            [Scale::Linear("mode"), Scale::Log("singular value")],
            &values,
            None,
        )? + &plot(
            "Size of each basis",
            [self.size_axis(), Scale::Linear("modes")],
            &modes.collect::<Vec<_>>(),
            None,
        )?;
        Ok(section(
            "Basis",
            "Each field has its own basis: the fewest modes that discard less than eps of its energy.",
            &grid(2, &figures),
        ))
    }

    pub(super) fn measure_sections(&self) -> Result<String> {
        let against_size = |method: Method, rows: &[&Row], value: &dyn Fn(&Row) -> Option<f64>| {
            Series::new(
                method.label(),
                style(method),
                rows.iter().map(|row| (abscissa(row.size), value(row))),
            )
        };
        let size = self.size_axis();
        let state =
            self.charts(CHARTED_TESTS, [size, Scale::Log("state error")], &|method, rows| {
                let mut series = vec![against_size(method, rows, &|row| row.state_error)];
                if method.family == Family::Plain {
                    let style = Style { colour: COLOURS[7], dash: 4, marker: Marker::None };
                    series.push(Series {
                        label: "projection error".into(),
                        style,
                        ..against_size(method, rows, &|row| Some(row.projection_error))
                    });
                }
                series
            })?;
        let evaluation =
            self.charts(CHARTED_TESTS, [size, Scale::Log("evaluation error")], &|method, rows| {
                let error = |row: &Row| row.evaluation_error.map(|error| error.max(1e-32));
                (method.family != Family::Plain && method.bases() == 1)
                    .then(|| against_size(method, rows, &error))
                    .into_iter()
                    .collect()
            })?;
        let speedup =
            self.charts(CHARTED_TESTS, [size, Scale::Log("speed-up")], &|method, rows| {
                vec![against_size(method, rows, &|row| row.speedup)]
            })?;
        let trade = self.charts(
            CHARTED_TESTS,
            [Scale::Log("speed-up"), Scale::Log("state error")],
            &|method, rows| {
                let points =
                    rows.iter().filter_map(|row| Some((row.speedup?, Some(row.state_error?))));
                vec![Series::new(method.label(), style(method), points)]
            },
        )?;
        let samples = self.charts(1, [size, Scale::Linear("sampled rows")], &|method, rows| {
            method
                .tolerance()
                .map(|_| against_size(method, rows, &|row| Some(row.samples? as f64)))
                .into_iter()
                .collect()
        })?;

        let mut sections = vec![
            section(
                "State error",
                "‖X − X̃‖² / ‖X‖² against the full model, over the whole run. No method with one basis can beat its projection error. A cross above a chart is a run that did not converge.",
                &state,
            ),
            section(
                "Evaluation error",
                "The same norm, against plain projection with the same basis. It shows what a method adds: round-off for HRF, and an approximation for ECSW and for lifting.",
                &evaluation,
            ),
            section(
                "Speed-up",
                "The time of the full model over that of the reduced one.",
                &speedup,
            ),
            section("Error against speed-up", "Down and to the right is better.", &trade),
        ];
        if self.rows.iter().any(|row| row.samples.is_some()) {
            sections.push(section(
                "ECSW's samples",
                &format!("The rows that ECSW evaluates, of {}.", self.unknowns),
                &samples,
            ));
        }
        Ok(sections.concat())
    }

    pub(super) fn sweep_section(&self) -> Result<String> {
        let sets = [(Set::Training, "training points"), (Set::Midpoint, "midpoints")]
            .map(|(set, name)| (self.by_method(set), name));
        let mut figures = String::new();
        for (method, _) in &sets[0].0 {
            let groups = sets.iter().filter_map(|(groups, name)| {
                Some((&groups.iter().find(|group| group.0 == *method)?.1, name))
            });
            let series = groups.zip([(0, Marker::Dot), (4, Marker::Ring)]).map(
                |((rows, name), (dash, marker))| {
                    self.spread(name, Style { dash, marker, ..style(*method) }, rows)
                },
            );
            figures += &plot(
                &method.label(),
                [self.size_axis(), Scale::Log("state error")],
                &series.collect::<Vec<_>>(),
                None,
            )?;
        }
        let about = "The median state error, in a band from the least to the greatest. A cross marks a size at which some run did not converge.";
        Ok(if figures.is_empty() {
            figures
        } else {
            section("Over the training range", about, &grid(3, &figures))
        })
    }

    fn spread(&self, name: &str, style: Style, rows: &[&Row]) -> Series {
        let count = rows.iter().filter(|row| row.size == rows[0].size).count();
        let mut series = Series::new(format!("{count} {name}"), style, []);
        let mut failures = Vec::new();
        for size in &self.sizes {
            let x = abscissa(*size);
            let runs = rows.iter().filter(|row| row.size == *size);
            let mut errors: Vec<f64> = runs.clone().filter_map(|row| row.state_error).collect();
            errors.sort_by(f64::total_cmp);
            if let (Some(least), Some(greatest)) = (errors.first(), errors.last()) {
                series.points.push((
                    x,
                    Some(errors[errors.len() / 2].midpoint(errors[(errors.len() - 1) / 2])),
                ));
                series.band.push((x, *least, *greatest));
            }
            failures.extend((errors.len() < runs.count()).then_some((x, None)));
        }
        series.points.extend(failures);
        series
    }
}
