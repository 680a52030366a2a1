//! A field as a picture, between drawn axes and beside its colour scale.

use std::ops::Range;

use plotters::prelude::*;

use super::super::view::PictureAxis;
use crate::chart::{self, Marker, SIZE, Scale, Style};
use crate::error::Result;
use crate::raster::{Image, Palette};

/// The width of the colour bar with its labels, in pixels.
const BAR_WIDTH: u32 = 85;

/// The number of shades in the colour bar.
const BAR_SHADES: usize = 64;

pub struct Heatmap<'a> {
    pub across: &'a PictureAxis,
    pub up: &'a PictureAxis,
    /// The value at a point, by its index across and its index up.
    pub value: &'a dyn Fn(usize, usize) -> f64,
    /// The values at the ends of the colour scale.
    pub scale: [f64; 2],
    /// Whether the values are differences, whose scale is white in its middle.
    pub is_difference: bool,
    /// A place on the horizontal axis to mark with a dashed line.
    pub rule: Option<f64>,
}

impl Heatmap<'_> {
    /// The picture as SVG.
    pub fn draw(&self) -> Result<String> {
        let PictureAxis { name: ref across, extent: xs, points: width } = *self.across;
        let PictureAxis { name: ref up, extent: ys, points: height } = *self.up;
        let [low, high] = self.scale;
        // A constant field still needs a scale of some width.
        let has_range = high - low > 1e-9 * high.abs().max(1e-200);
        let (low, high) = if has_range { (low, high) } else { (low - 1.0, high + 1.0) };
        let mut images = String::new();
        let text = chart::svg(SIZE, |area| {
            let (left, right) = area.split_horizontally(SIZE.0 - BAR_WIDTH);
            let mut builder = ChartBuilder::on(&left);
            builder
                .margin(18)
                .margin_left(4)
                .margin_bottom(4)
                .x_label_area_size(46)
                .y_label_area_size(62);
            let mut field = builder.build_cartesian_2d(xs[0]..xs[1], ys[0]..ys[1])?;
            chart::label(&mut field, [Scale::Linear(across), Scale::Linear(up)], false)?;
            let share = |i: usize, j: usize| ((self.value)(i, height - 1 - j) - low) / (high - low);
            images += &self.image(&field, (width, height), &share);
            if let Some(rule) = self.rule {
                let style = Style {
                    colour: if self.is_difference { BLACK } else { WHITE },
                    dash: 6,
                    marker: Marker::None,
                };
                chart::stroke(&area, ys.map(|y| field.backend_coord(&(rule, y))).to_vec(), style)?;
            }

            let mut builder = ChartBuilder::on(&right);
            builder.margin_top(18).margin_bottom(50).right_y_label_area_size(72);
            let mut scale = builder.build_cartesian_2d(0.0..1.0, low..high)?;
            scale
                .configure_mesh()
                .disable_mesh()
                .label_style(chart::FONT)
                .y_labels(6)
                .y_label_formatter(&|v| chart::tick(*v, high - low))
                .draw()?;
            let shade = |_, j: usize| 1.0 - j as f64 / (BAR_SHADES - 1) as f64;
            images += &self.image(&scale, (1, BAR_SHADES), &shade);
            Ok(())
        })?;
        // The images go first, so that the lines lie over them.
        Ok(text.replacen('>', &format!(">{images}"), 1))
    }

    /// An SVG element that fills a chart with a PNG. `share` places each pixel on the colour scale,
    /// from 0 to 1, by its column and its row from the top.
    fn image(
        &self,
        chart: &chart::Chart,
        (width, height): (usize, usize),
        share: &dyn Fn(usize, usize) -> f64,
    ) -> String {
        let palette = if self.is_difference { Palette::Difference } else { Palette::Field };
        let shades: Vec<u8> = (0..width * height)
            .map(|k| (255.0 * share(k % width, k / width)).round() as u8)
            .collect();
        let (across, down) = chart.plotting_area().get_pixel_range();
        let unsigned = |pixels: Range<i32>| pixels.start as usize..pixels.end as usize;
        Image::shaded(width, palette, &shades).element(unsigned(across), unsigned(down))
    }
}
