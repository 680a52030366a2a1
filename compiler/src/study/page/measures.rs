//! The charts of the measures.

use super::super::method::{Family, Method};
use super::super::results::{Results, Row, Set};
use super::html::{grid, plot, section, style};
use crate::chart::{COLOURS, Marker, Scale, Series, Style};
use crate::error::Result;
use crate::problem::Size;
use crate::projection::Projection;

/// The number of test points that get charts. The table and the CSV have all.
pub const CHARTED_TESTS: usize = 4;

/// The most fields in the charts of the basis.
const CHARTED_FIELDS: usize = 12;

/// The most singular values that are charted of a field.
const CHARTED_SINGULAR_VALUES: usize = 200;

/// A smaller evaluation error is drawn at this one, since the axis is logarithmic.
const LEAST_ERROR: f64 = 1e-32;

/// The line of one method's `value` against the size of the basis.
fn against_size(method: Method, rows: &[&Row], value: impl Fn(&Row) -> Option<f64>) -> Series {
    let points = rows.iter().map(|row| (abscissa(row.size), value(row)));
    Series::new(method.label(), style(method), points)
}

/// The place of a size on a chart's horizontal axis.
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
            match groups.iter_mut().find(|(method, _)| *method == row.method) {
                Some((_, rows)) => rows.push(row),
                None => groups.push((row.method, vec![row])),
            }
        }
        // Lines often coincide, and romc's own methods then lie on top.
        groups.sort_by_key(|(method, _)| {
            matches!(method.family, Family::Hrf(_) | Family::Local { .. })
        });
        groups
    }

    /// A chart for each projection at each of the first `tests`. `series` gives the lines of one
    /// method.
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
                    .filter(|(method, _)| method.projection == projection);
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

    /// The singular values of each field, and the modes that each size keeps.
    pub(super) fn basis_section(&self) -> Result<String> {
        let mut values = Vec::new();
        let mut modes = Vec::new();
        for (k, field) in self.fields.iter().enumerate().take(CHARTED_FIELDS) {
            // Two colours, three dashes and two markers tell the fields apart.
            let dash = [0, 8, 2][k / 2 % 3];
            let line = |marker| Style { colour: COLOURS[6 + k % 2], dash, marker };
            if !field.singular_values.is_empty() {
                let charted = field.singular_values.iter().take(CHARTED_SINGULAR_VALUES);
                let points = charted.enumerate().map(|(i, sigma)| ((i + 1) as f64, Some(*sigma)));
                values.push(Series::new(&field.name, line(Marker::None), points));
            }
            let sizes = self.sizes.iter().zip(&field.modes);
            let points = sizes.map(|(size, n)| (abscissa(*size), Some(*n as f64)));
            let marker = if k < 6 { Marker::Dot } else { Marker::Ring };
            modes.push(Series::new(&field.name, line(marker), points));
        }
        if values.is_empty() {
            return Ok(String::new());
        }
        let axes = [Scale::Linear("mode"), Scale::Log("singular value")];
        let mut figures = plot("Singular values", axes, &values, None)?;
        let axes = [self.size_axis(), Scale::Linear("modes")];
        figures += &plot("Size of each basis", axes, &modes, None)?;
        let about = "Each field has its own basis: the fewest modes that discard less than eps of \
                     its energy.";
        Ok(section("Basis", about, &grid(2, &figures)))
    }

    /// A section for each measure of the tests.
    pub(super) fn measure_sections(&self) -> Result<String> {
        let sections = [
            self.state_error_section()?,
            self.evaluation_error_section()?,
            self.speedup_section()?,
            self.trade_off_section()?,
            self.samples_section()?,
        ];
        Ok(sections.concat())
    }

    fn state_error_section(&self) -> Result<String> {
        let axes = [self.size_axis(), Scale::Log("state error")];
        let charts = self.charts(CHARTED_TESTS, axes, &|method, rows| {
            let mut series = vec![against_size(method, rows, |row| row.state_error)];
            if method.family == Family::Plain {
                series.push(Series {
                    label: "projection error".into(),
                    style: Style { colour: COLOURS[7], dash: 4, marker: Marker::None },
                    ..against_size(method, rows, |row| Some(row.projection_error))
                });
            }
            series
        })?;
        let about = "‖X − X̃‖² / ‖X‖² against the full model, over the whole run. No method with \
                     one basis can beat its projection error. A cross above a chart is a run that \
                     did not converge.";
        Ok(section("State error", about, &charts))
    }

    fn evaluation_error_section(&self) -> Result<String> {
        let axes = [self.size_axis(), Scale::Log("evaluation error")];
        let charts = self.charts(CHARTED_TESTS, axes, &|method, rows| {
            if method.family == Family::Plain || method.bases() != 1 {
                return Vec::new();
            }
            vec![against_size(method, rows, |row| Some(row.evaluation_error?.max(LEAST_ERROR)))]
        })?;
        let about = "The same norm, against plain projection with the same basis. It shows what a \
                     method adds: round-off for HRF, and an approximation for ECSW and for \
                     lifting.";
        Ok(section("Evaluation error", about, &charts))
    }

    fn speedup_section(&self) -> Result<String> {
        let axes = [self.size_axis(), Scale::Log("speed-up")];
        let charts = self.charts(CHARTED_TESTS, axes, &|method, rows| {
            vec![against_size(method, rows, |row| row.speedup)]
        })?;
        Ok(section("Speed-up", "The time of the full model over that of the reduced one.", &charts))
    }

    fn trade_off_section(&self) -> Result<String> {
        let axes = [Scale::Log("speed-up"), Scale::Log("state error")];
        let charts = self.charts(CHARTED_TESTS, axes, &|method, rows| {
            let points = rows.iter().filter_map(|row| Some((row.speedup?, Some(row.state_error?))));
            vec![Series::new(method.label(), style(method), points)]
        })?;
        Ok(section("Error against speed-up", "Down and to the right is better.", &charts))
    }

    fn samples_section(&self) -> Result<String> {
        if self.rows.iter().all(|row| row.samples.is_none()) {
            return Ok(String::new());
        }
        let axes = [self.size_axis(), Scale::Linear("sampled rows")];
        let charts = self.charts(1, axes, &|method, rows| {
            if method.tolerance().is_none() {
                return Vec::new();
            }
            vec![against_size(method, rows, |row| Some(row.samples? as f64))]
        })?;
        let about = format!("The rows that ECSW evaluates, of {}.", self.unknowns);
        Ok(section("ECSW's samples", &about, &charts))
    }

    /// Each method's state errors at the training points and between them, if there was a sweep.
    pub(super) fn sweep_section(&self) -> Result<String> {
        let midpoints = self.by_method(Set::Midpoint);
        let mut figures = String::new();
        for (method, rows) in self.by_method(Set::Training) {
            let solid = Style { dash: 0, marker: Marker::Dot, ..style(method) };
            let mut series = vec![self.median_and_band("training points", solid, &rows)];
            if let Some((_, rows)) = midpoints.iter().find(|(other, _)| *other == method) {
                let dashed = Style { dash: 4, marker: Marker::Ring, ..style(method) };
                series.push(self.median_and_band("midpoints", dashed, rows));
            }
            let axes = [self.size_axis(), Scale::Log("state error")];
            figures += &plot(&method.label(), axes, &series, None)?;
        }
        if figures.is_empty() {
            return Ok(String::new());
        }
        let about = "The median state error, in a band from the least to the greatest. A cross \
                     marks a size at which some run did not converge.";
        Ok(section("Over the training range", about, &grid(3, &figures)))
    }

    /// The median state error of some rows at each size, in a band from the least to the greatest.
    fn median_and_band(&self, name: &str, style: Style, rows: &[&Row]) -> Series {
        let count = rows.iter().filter(|row| row.size == rows[0].size).count();
        let mut series = Series::new(format!("{count} {name}"), style, []);
        let mut failures = Vec::new();
        for size in &self.sizes {
            let x = abscissa(*size);
            let runs = rows.iter().filter(|row| row.size == *size);
            let mut errors: Vec<f64> = runs.clone().filter_map(|row| row.state_error).collect();
            errors.sort_by(f64::total_cmp);
            if let (Some(least), Some(greatest)) = (errors.first(), errors.last()) {
                let median = errors[errors.len() / 2].midpoint(errors[(errors.len() - 1) / 2]);
                series.points.push((x, Some(median)));
                series.band.push((x, *least, *greatest));
            }
            if errors.len() < runs.count() {
                failures.push((x, None));
            }
        }
        series.points.extend(failures);
        series
    }
}
