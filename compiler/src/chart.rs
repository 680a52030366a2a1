//! Line charts as SVG. Titles and legends are HTML around them, where a browser wraps them.

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::error::{Error, Result};

/// A chart's width and height, in pixels.
pub const SIZE: (u32, u32) = (460, 310);
pub const FONT: (&str, u32) = ("sans-serif", 17);

/// The palette of Okabe and Ito, which colour-blind readers can tell apart.
pub const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(120, 120, 120),
];

/// Escapes text so that it stays text in HTML and in SVG.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub type Chart<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Marker {
    None,
    Dot,
    Ring,
    Triangle,
    Square,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Style {
    pub colour: RGBColor,
    /// The length of a dash, or zero for a solid line.
    pub dash: u32,
    pub marker: Marker,
}

/// One line of a chart.
pub struct Series {
    pub label: String,
    pub style: Style,
    /// The points (x, y). A run that failed has no y, and is drawn as a cross along the top.
    pub points: Vec<(f64, Option<f64>)>,
    /// A shaded band around the line, as (x, least y, greatest y).
    pub band: Vec<(f64, f64, f64)>,
}

impl Series {
    pub fn new(
        label: impl Into<String>,
        style: Style,
        points: impl IntoIterator<Item = (f64, Option<f64>)>,
    ) -> Self {
        Self { label: label.into(), style, points: points.into_iter().collect(), band: Vec::new() }
    }
}

/// The scale of an axis, with its title.
#[derive(Clone, Copy)]
pub enum Scale<'a> {
    Linear(&'a str),
    Log(&'a str),
}

impl<'a> Scale<'a> {
    fn title(self) -> &'a str {
        let (Self::Linear(title) | Self::Log(title)) = self;
        title
    }

    /// The coordinate of a value along the axis, if it can be drawn. A log axis has none for zero.
    fn place(self, value: f64) -> Option<f64> {
        let place = match self {
            Self::Linear(_) => value,
            Self::Log(_) => value.log10(),
        };
        if place.abs() < 1e300 { Some(place) } else { None }
    }

    /// A range that holds the `places`, with a margin. A log axis spans at least one whole decade.
    pub fn range(self, places: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
        let (mut low, mut high) =
            places.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
        if low > high {
            low = 0.0;
            high = 1.0;
        }
        if let Self::Log(_) = self {
            low = (low + 1e-9).floor();
            high = (high - 1e-9).ceil().max(low + 1.0);
        }
        let margin = (0.05 * (high - low)).max(1e-6 * high.abs().max(low.abs()));
        let margin = if margin > 1e-200 { margin } else { 1.0 };
        low - margin..high + margin
    }

    /// The label of a tick. A log axis labels only the powers of ten.
    fn tick(self, place: f64, range: &std::ops::Range<f64>) -> String {
        match self {
            Self::Log(_) if (place - place.round()).abs() > 1e-6 => String::new(),
            Self::Log(_) if (0.0..=3.0).contains(&place.round()) => {
                10_f64.powf(place.round()).to_string()
            }
            Self::Log(_) => format!("1e{}", place.round()),
            Self::Linear(_) => tick(place, range.end - range.start),
        }
    }

    /// The number of ticks. A log axis has no more than one to a decade, so each is a power of ten.
    fn tick_count(self, range: &std::ops::Range<f64>) -> usize {
        if let Self::Log(_) = self { ((range.end - range.start) as usize + 1).min(7) } else { 6 }
    }
}

/// A label on an axis of length `span`, without the round-off of its position.
pub fn tick(value: f64, span: f64) -> String {
    let value = if value.abs() < 1e-9 * span { 0.0 } else { value };
    let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-2..1e5).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// The text of the SVG that `draw` makes.
pub fn svg(size: (u32, u32), draw: impl FnOnce(Area) -> Drawn) -> Result<String> {
    let mut text = String::new();
    draw(SVGBackend::with_string(&mut text, size).into_drawing_area())
        .map_err(|_| Error::Decomposition { what: "drawing a chart" })?;
    // Inside HTML it needs no namespace.
    Ok(text.replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1))
}

/// Draws a chart's axes with their ticks and titles, and with `grid` its grid lines.
pub fn label(chart: &mut Chart, [x, y]: [Scale; 2], grid: bool) -> Drawn {
    let xs = chart.x_range();
    let ys = chart.y_range();
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(if grid { 0.1 } else { 0.0 }))
        .label_style(FONT)
        .x_labels(x.tick_count(&xs))
        .y_labels(y.tick_count(&ys))
        .x_desc(x.title())
        .y_desc(y.title())
        .x_label_formatter(&|place| x.tick(*place, &xs))
        .y_label_formatter(&|place| y.tick(*place, &ys))
        .draw()
}

/// Draws the marker of a `style` at a pixel.
fn mark(area: &Area, (x, y): (i32, i32), style: Style) -> Drawn {
    let colour = style.colour;
    match style.marker {
        Marker::None => Ok(()),
        Marker::Dot => area.draw(&Circle::new((x, y), 3, colour.filled())),
        Marker::Ring => area.draw(&Circle::new((x, y), 6, colour.stroke_width(1))),
        Marker::Triangle => area.draw(&TriangleMarker::new((x, y), 5, colour.filled())),
        Marker::Square => {
            area.draw(&Rectangle::new([(x - 3, y - 3), (x + 3, y + 3)], colour.filled()))
        }
    }
}

/// Draws a line through the `pixels`.
pub fn stroke(area: &Area, pixels: Vec<(i32, i32)>, style: Style) -> Drawn {
    let line = style.colour.stroke_width(2);
    match style.dash {
        _ if pixels.len() < 2 => Ok(()),
        0 => area.draw(&PathElement::new(pixels, line)),
        dash => area.draw(&plotters::element::DashedPathElement::new(pixels, dash, 4, line)),
    }
}

/// A line's sample for a legend.
pub fn swatch(style: Style) -> Result<String> {
    svg((40, 16), |area| {
        stroke(&area, vec![(0, 8), (40, 8)], style)?;
        mark(&area, (20, 8), style)
    })
}

/// A line chart of `all` the series, as SVG. `rule` is an x to mark with a dashed line.
pub fn chart([x, y]: [Scale; 2], all: &[Series], rule: Option<f64>) -> Result<String> {
    let points = || all.iter().flat_map(|series| &series.points);
    let bands = all.iter().flat_map(|series| &series.band).flat_map(|&(_, low, high)| [low, high]);
    let y_values = points().filter_map(|point| point.1).chain(bands);
    let xs = x.range(points().filter_map(|point| x.place(point.0)));
    let ys = y.range(y_values.filter_map(|value| y.place(value)));
    svg(SIZE, |area| {
        let mut builder = ChartBuilder::on(&area);
        builder
            .margin(18)
            .margin_left(4)
            .margin_bottom(4)
            .x_label_area_size(46)
            .y_label_area_size(78);
        let mut chart = builder.build_cartesian_2d(xs, ys.clone())?;
        label(&mut chart, [x, y], true)?;
        let pixel = |a: f64, b: f64| Some(chart.backend_coord(&(x.place(a)?, y.place(b)?)));
        if let Some(rule) = rule {
            let ends = [ys.start, ys.end].map(|y| chart.backend_coord(&(rule, y)));
            stroke(&area, ends.to_vec(), Style { colour: BLACK, dash: 4, marker: Marker::None })?;
        }
        for (number, series) in all.iter().enumerate() {
            draw_band(&area, series, pixel)?;
            draw_line(&area, series, pixel)?;
            // Each series shifts its crosses, so that they do not hide those of the others.
            let shift = 4 * (number as i32 % 5) - 8;
            let failures = series.points.iter().filter(|point| point.1.is_none());
            for place in failures.filter_map(|point| x.place(point.0)) {
                let (column, top) = chart.backend_coord(&(place, ys.end));
                let line = series.style.colour.stroke_width(2);
                area.draw(&Cross::new((column + shift, top - 6), 5, line))?;
            }
        }
        Ok(())
    })
}

/// Shades the band of a series, with a bar at each x. `pixel` maps a point (x, y) to the area.
fn draw_band(
    area: &Area,
    series: &Series,
    pixel: impl Fn(f64, f64) -> Option<(i32, i32)>,
) -> Drawn {
    let Series { band, style, .. } = series;
    if band.is_empty() {
        return Ok(());
    }
    let lower = band.iter().filter_map(|&(x, low, _)| pixel(x, low));
    let upper = band.iter().rev().filter_map(|&(x, _, high)| pixel(x, high));
    let outline: Vec<_> = lower.chain(upper).collect();
    area.draw(&Polygon::new(outline, style.colour.mix(0.2)))?;
    for &(x, low, high) in band {
        let bar = [pixel(x, low), pixel(x, high)].into_iter().flatten().collect();
        stroke(area, bar, Style { dash: 0, ..*style })?;
    }
    Ok(())
}

/// Draws the line and the markers of a series, with a gap at each point that has no pixel.
fn draw_line(
    area: &Area,
    series: &Series,
    pixel: impl Fn(f64, f64) -> Option<(i32, i32)>,
) -> Drawn {
    let pixels: Vec<_> = series.points.iter().map(|&(x, y)| pixel(x, y?)).collect();
    for stretch in pixels.split(Option::is_none) {
        stroke(area, stretch.iter().flatten().copied().collect(), series.style)?;
    }
    for point in pixels.into_iter().flatten() {
        mark(area, point, series.style)?;
    }
    Ok(())
}
