//! The solutions themselves: full, reduced, and their difference.

use super::super::results::Results;
use super::super::view::{Gallery, PictureAxis, ReducedSamples};
use super::heatmap::Heatmap;
use super::html::{figure, grid, plot, section, style};
use crate::chart::{COLOURS, Marker, Scale, Series, Style};
use crate::error::Result;
use crate::expr::short;

/// The slice of a gallery that one heatmap shows.
struct Slice<'a> {
    across: &'a PictureAxis,
    up: &'a PictureAxis,
    /// Gives a point's sampled state, and its index within that state.
    place: &'a dyn Fn(usize, usize) -> (usize, usize),
}

/// The section with the pictures of the first test.
pub fn solutions(results: &Results) -> Result<String> {
    let problem = results.problem;
    let end = problem.test[0].end();
    let trained = problem.train.first().map(|run| run.end());
    let rule = trained.filter(|trained| *trained <= end * (1.0 + 1e-9));
    let galleries = &results.galleries;
    let body = galleries.iter().map(|gallery| pictures(gallery, end, rule));
    let body = body.collect::<Result<String>>()?;
    let training = match trained {
        Some(trained) if rule.is_some() && galleries[0].layout.axes.len() < 2 => {
            format!(" The dashed line marks the end of training, t = {}.", short(trained))
        }
        Some(trained) => format!(" Training ends at t = {}.", short(trained)),
        None => String::new(),
    };
    let point = problem.names.point(&problem.test[0].parameters);
    Ok(section(
        "Solutions",
        &format!(
            "With {point}, and each method at the largest basis with which it converges.{training}"
        ),
        &body,
    ))
}

/// The pictures of each field or signal in a gallery. The run ends at the time `end`, and `rule` is
/// a time to mark.
fn pictures(gallery: &Gallery, end: f64, rule: Option<f64>) -> Result<String> {
    let layout = &gallery.layout;
    let mut body = String::new();
    for (k, name) in layout.names.iter().enumerate() {
        match &layout.axes[..] {
            [] => body += &signal_plots(gallery, k, rule)?,
            [x] => {
                let points = layout.times.len();
                let time = PictureAxis { name: "t".into(), extent: [0.0, end], points };
                let place = |level, i| (level, k * x.points + i);
                let slice = Slice { across: &time, up: x, place: &place };
                body += &heatmaps(gallery, name, slice, rule)?;
            }
            [x, y, ..] => {
                for (level, time) in layout.times.iter().enumerate() {
                    let title = format!("{name} at t = {}", short(*time));
                    let place = |i, j| (level, (k * x.points + i) * y.points + j);
                    let slice = Slice { across: x, up: y, place: &place };
                    body += &heatmaps(gallery, &title, slice, None)?;
                }
            }
        }
    }
    Ok(body)
}

/// The heatmap of the full model, beside those of each reduced model and of its error.
fn heatmaps(gallery: &Gallery, title: &str, slice: Slice, rule: Option<f64>) -> Result<String> {
    let Slice { across, up, place } = slice;
    let at = |states: &[Vec<f64>], i: usize, j: usize| {
        let (level, index) = place(i, j);
        states[level][index]
    };
    let extent = |value: &dyn Fn(usize, usize) -> f64| {
        let values = (0..across.points).flat_map(|i| (0..up.points).map(move |j| value(i, j)));
        // The clamp keeps the width of the scale finite.
        values.fold([f64::MAX, f64::MIN], |[low, high], value| {
            [low.min(value).clamp(-1e200, 1e200), high.max(value).clamp(-1e200, 1e200)]
        })
    };
    let full = |i, j| at(&gallery.full, i, j);
    let scale = extent(&full);
    let draw = |value: &dyn Fn(usize, usize) -> f64, scale, is_difference| {
        Heatmap { across, up, value, scale, is_difference, rule }.draw()
    };
    let mut figures = String::new();
    for ReducedSamples { method, modes, states } in &gallery.reduced {
        let reduced = |i, j| at(states, i, j);
        let gap = |i, j| at(states, i, j) - full(i, j);
        let largest = extent(&gap).map(f64::abs).into_iter().fold(0.0, f64::max);
        figures +=
            &figure(&format!("{}, n = {modes}", method.label()), &draw(&reduced, scale, false)?);
        figures +=
            &figure(&format!("{} − full", method.label()), &draw(&gap, [-largest, largest], true)?);
    }
    let full = figure(&format!("{title}: full model"), &draw(&full, scale, false)?);
    Ok(format!("<div class=\"beside\">{full}{}</div>\n", grid(2, &figures)))
}

/// The plot of the signal `k` in each model, beside the plot of the reduced models' errors.
fn signal_plots(gallery: &Gallery, k: usize, rule: Option<f64>) -> Result<String> {
    let times = &gallery.layout.times;
    let name = &gallery.layout.names[k];
    let line = |label: String, style: Style, value: &dyn Fn(usize) -> f64| {
        Series::new(
            label,
            Style { marker: Marker::None, ..style },
            times.iter().enumerate().map(|(level, t)| (*t, Some(value(level)))),
        )
    };
    let black = Style { colour: COLOURS[6], dash: 0, marker: Marker::None };
    let mut values = vec![line("full model".into(), black, &|level| gallery.full[level][k])];
    let mut gaps = Vec::new();
    for ReducedSamples { method, modes, states } in gallery.reduced.iter().rev() {
        let label = format!("{}, n = {modes}", method.label());
        values.push(line(label.clone(), style(*method), &|level| states[level][k]));
        gaps.push(line(label, style(*method), &|level| states[level][k] - gallery.full[level][k]));
    }
    let values = plot(name, [Scale::Linear("t"), Scale::Linear("value")], &values, rule)?;
    let gaps = plot(
        &format!("{name}: reduced − full"),
        [Scale::Linear("t"), Scale::Linear("difference")],
        &gaps,
        rule,
    )?;
    Ok(grid(2, &(values + &gaps)))
}
