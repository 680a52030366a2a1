//! A part in the colours of some fields, side by side and each above its scale.

use super::canvas::Canvas;
use super::cells::Cells;
use crate::chart::{escape, tick};
use crate::linalg::bounds;
use crate::raster::{Image, Palette};

/// The width of a panel, and the most height of its part, in the picture's units.
const WIDTH: usize = 460;
const MOST_HEIGHT: usize = 340;
/// The pixels for each unit, which keeps edges smooth on a fine screen.
const DENSITY: usize = 2;
/// The room above a part for its title, and below it for its scale.
const ABOVE: usize = 34;
const BELOW: usize = 58;
/// The room on each side of a scale.
const INDENT: usize = 70;

const EDGE: [u8; 3] = [40; 3];
const BACKGROUND: [u8; 3] = [255; 3];

pub struct Panel<'a> {
    pub title: String,
    /// A value for each point.
    pub values: &'a [f64],
    pub palette: Palette,
}

/// The SVG of some cells that have an area or a volume.
pub fn picture(cells: &Cells, panels: &[Panel]) -> String {
    let canvas = Canvas::new(cells, DENSITY * WIDTH, DENSITY * MOST_HEIGHT);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"690\" viewBox=\"0 0 {} {}\" \
         font-family=\"sans-serif\" font-size=\"17\" text-anchor=\"middle\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n",
        panels.len() * WIDTH,
        ABOVE + canvas.height / DENSITY + BELOW
    );
    for (number, panel) in panels.iter().enumerate() {
        let drawn = panel.draw(&canvas);
        svg += &format!("<g transform=\"translate({} 0)\">\n{drawn}</g>\n", number * WIDTH);
    }
    svg + "</svg>\n"
}

impl Panel<'_> {
    fn draw(&self, canvas: &Canvas) -> String {
        let [low, high] = bounds(self.values.iter().copied());
        let colours = self.palette.colours();
        let colour = |pixel: usize| match &canvas.pixels[pixel] {
            _ if canvas.is_edge(pixel) => EDGE,
            None => BACKGROUND,
            Some(seen) => {
                // Bands of colour show contours, and make the file small.
                let share = (seen.value(self.values) - low) / (high - low);
                let shade = colours[usize::from(banded(share))];
                let brightness = (16.0 * seen.brightness()).round() / 16.0;
                shade.map(|channel| (f64::from(channel) * brightness) as u8)
            }
        };
        let height = canvas.height / DENSITY;
        let part = Image::coloured(canvas.width, (0..canvas.pixels.len()).map(colour));
        let bands = (0..=255).map(|k| colours[usize::from(banded(f64::from(k) / 255.0))]);
        let top = ABOVE + height + 12;
        let title = escape(&self.title.replace(char::is_control, " "));
        let mut svg = format!("<text x=\"{}\" y=\"22\">{title}</text>\n", WIDTH / 2);
        svg += &part.element(0..WIDTH, ABOVE..ABOVE + height);
        svg += &Image::coloured(256, bands).element(INDENT..WIDTH - INDENT, top..top + 14);
        for (x, value) in [(INDENT, low), (WIDTH / 2, low.midpoint(high)), (WIDTH - INDENT, high)] {
            let label = tick(value, (high - low) / 10.0);
            svg += &format!("\n<text x=\"{x}\" y=\"{}\">{label}</text>", top + 34);
        }
        svg
    }
}

/// The shade in the middle of the band that holds a `share` of the scale, of 16 such bands.
fn banded(share: f64) -> u8 {
    ((256.0 * share) as u8 & 0xf0) + 8
}
