//! A small picture of each output in a run: full and reduced, and their difference.

use super::Context;
use super::file::{Content, File};
use super::names::Namer;
use crate::chart::{self, COLOURS, Marker, SIZE, Scale, Series, Style, escape};
use crate::error::Result;
use crate::validate::Curves;

/// The most outputs that get a picture.
const PLOTS: usize = 24;
/// The stretches that a curve is cut into. Each shows its least and its greatest value.
const STRETCHES: usize = 150;

/// The full model's place in the palette.
const BLACK: usize = 6;

/// The picture of one output.
pub struct Plot {
    pub label: String,
    pub file: File,
}

/// The pictures of one run, for a `folder` of the crate. `outputs` has an entry for each projection.
pub fn plots(context: &Context, folder: &str, outputs: &[&[Curves]]) -> Result<Vec<Plot>> {
    let mut namer = Namer::default();
    let labels = context.assembly.outputs.labels().into_iter().take(PLOTS);
    let plots = labels.enumerate().map(|(row, label)| {
        let curves: Vec<&Curves> = outputs.iter().map(|outputs| &outputs[row]).collect();
        let path = format!("{folder}/{}.svg", namer.take(&label.to_lowercase()));
        let content = Content::Illustration(picture(context, &label, &curves)?);
        Ok(Plot { label, file: File { path, content } })
    });
    plots.collect()
}

/// The SVG of one output, of which `curves` has an entry for each projection.
fn picture(context: &Context, label: &str, curves: &[&Curves]) -> Result<String> {
    let step = context.problem.time.step;
    let line = |colour: usize, levels: &[usize], values: &[f64]| {
        let points = thinned(values).map(|k| (levels[k] as f64 * step, Some(values[k])));
        Series::new("", Style { colour: COLOURS[colour], dash: 0, marker: Marker::None }, points)
    };
    let longest =
        curves.iter().max_by_key(|curves| curves.full.len()).expect("there is a projection");
    let mut values = vec![line(BLACK, &longest.levels, &longest.full)];
    let mut differences = Vec::new();
    let mut legend = format!("{}: full model", escape(&label.replace(char::is_control, " ")));
    for (colour, (curves, operator)) in curves.iter().zip(&context.model.operators).enumerate() {
        let difference: Vec<f64> =
            curves.reduced.iter().zip(&curves.full).map(|(a, b)| a - b).collect();
        values.push(line(colour, &curves.levels, &curves.reduced));
        differences.push(line(colour, &curves.levels, &difference));
        let plotters::style::RGBColor(red, green, blue) = COLOURS[colour];
        legend += &format!(
            r#", <tspan fill="rgb({red},{green},{blue})">{}</tspan>"#,
            operator.projection
        );
    }

    let draw = |title, series: &[Series]| {
        chart::chart([Scale::Linear("t"), Scale::Linear(title)], series, None)
    };
    let (width, height) = SIZE;
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"690\" viewBox=\"0 0 {} {}\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <text x=\"82\" y=\"22\" font-family=\"sans-serif\" font-size=\"17\">{legend}</text>\n\
         <g transform=\"translate(0 20)\">{}</g>\n\
         <g transform=\"translate({width} 20)\">{}</g>\n</svg>\n",
        2 * width,
        height + 20,
        draw("value", &values)?,
        draw("reduced − full", &differences)?
    ))
}

/// The places of the first and the last value, and of each stretch's extremes, in order.
fn thinned(values: &[f64]) -> impl Iterator<Item = usize> {
    let length = values.len().div_ceil(STRETCHES).max(1);
    let mut places = vec![0];
    for start in (0..values.len()).step_by(length) {
        let stretch = start..values.len().min(start + length);
        let order = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        places.extend(stretch.clone().min_by(order));
        places.extend(stretch.max_by(order));
    }
    places.push(values.len() - 1);
    places.sort_unstable();
    places.dedup();
    places.into_iter()
}
