//! Images of pixels, for use inside SVG.

use std::ops::Range;

use base64::Engine;
use plotters::style::colors::colormaps::{ColorMap, DerivedColorMap, ViridisRGB};
use plotters::style::{RGBColor, WHITE};

const BLUE: RGBColor = RGBColor(33, 102, 172);
const RED: RGBColor = RGBColor(178, 24, 43);

/// A scale of colours.
#[derive(Clone, Copy)]
pub enum Palette {
    Field,
    /// From white for none to red.
    Error,
    /// From blue through white to red.
    Difference,
}

impl Palette {
    /// The red, green and blue of 256 shades.
    pub fn colours(self) -> Vec<[u8; 3]> {
        let shades = (0..=255_u8).map(|shade| {
            let share = f32::from(shade) / 255.0;
            let RGBColor(red, green, blue) = match self {
                Self::Field => ViridisRGB::get_color(share),
                Self::Error => DerivedColorMap::new(&[WHITE, RED]).get_color(share),
                Self::Difference => DerivedColorMap::new(&[BLUE, WHITE, RED]).get_color(share),
            };
            [red, green, blue]
        });
        shades.collect()
    }
}

/// The bytes of a PNG. Its pixels are given row by row from the top.
pub struct Image(Vec<u8>);

impl Image {
    pub fn coloured(width: usize, pixels: impl Iterator<Item = [u8; 3]>) -> Self {
        let bytes: Vec<u8> = pixels.flatten().collect();
        Self::encode(width, bytes.len() / 3 / width, None, &bytes)
    }

    /// An image whose pixels are `shades` of a palette.
    pub fn shaded(width: usize, palette: Palette, shades: &[u8]) -> Self {
        Self::encode(width, shades.len() / width, Some(palette), shades)
    }

    fn encode(width: usize, height: usize, palette: Option<Palette>, pixels: &[u8]) -> Self {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        if let Some(palette) = palette {
            encoder.set_color(png::ColorType::Indexed);
            encoder.set_palette(palette.colours().concat());
        }
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels));
        written.expect("the sizes agree");
        Self(bytes)
    }

    /// An SVG element that fills a rectangle with the image.
    pub fn element(&self, across: Range<usize>, down: Range<usize>) -> String {
        format!(
            "<image x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\" preserveAspectRatio=\"none\" \
             href=\"data:image/png;base64,{}\"/>",
            across.start,
            down.start,
            across.len(),
            down.len(),
            base64::engine::general_purpose::STANDARD.encode(&self.0)
        )
    }
}
