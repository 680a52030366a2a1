//! The page's building blocks. Text passes through `escape` here, and nowhere else.

use super::super::method::{Family, Method};
use crate::chart::{self, COLOURS, Marker, Scale, Series, Style, escape};
use crate::error::Result;
use crate::plan::Nonlinearity;
use crate::projection::Projection;
use crate::study::ecsw::TOLERANCES;

/// The style of a method's lines. A method has one colour throughout, and ECSW's tolerances differ
/// by dash and marker.
pub fn style(method: Method) -> Style {
    let (pair, dash, marker) = match method.family {
        Family::Hrf(Nonlinearity::Sampled { .. }) => (1, 4, Marker::Triangle),
        Family::Hrf(Nonlinearity::LiftedToQuadratic) => (1, 0, Marker::Dot),
        Family::Hrf(_) => (0, 0, Marker::Dot),
        Family::Local { .. } => (0, 8, Marker::Square),
        Family::Ecsw { tolerance } if tolerance == TOLERANCES[0] => (2, 2, Marker::Triangle),
        Family::Ecsw { tolerance } if tolerance == TOLERANCES[1] => (2, 8, Marker::Square),
        Family::Ecsw { .. } => (2, 0, Marker::Dot),
        Family::Plain => (3, 0, Marker::Ring),
    };
    // The colours come in pairs, with one for each projection.
    let colour = match method.projection {
        Projection::Galerkin => COLOURS[2 * pair],
        Projection::Lspg => COLOURS[2 * pair + 1],
    };
    Style { colour, dash, marker }
}

/// An element that holds text.
pub fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", escape(text))
}

pub fn figure(caption: &str, svg: &str) -> String {
    format!("<figure>{}{svg}</figure>\n", element("figcaption", caption))
}

/// A line chart with its legend. `rule` is a place on the horizontal axis to mark.
pub fn plot(
    caption: &str,
    axes: [Scale; 2],
    series: &[Series],
    rule: Option<f64>,
) -> Result<String> {
    let mut legend = String::new();
    for line in series {
        legend += &format!("<span>{}{}</span>", chart::swatch(line.style)?, escape(&line.label));
    }
    let chart = chart::chart(axes, series, rule)?;
    Ok(figure(caption, &format!("{chart}<div class=\"legend\">{legend}</div>")))
}

/// Figures side by side, as many as fit.
pub fn grid(columns: usize, figures: &str) -> String {
    format!("<div class=\"grid\" style=\"--columns:{columns}\">\n{figures}</div>\n")
}

/// A section with a title and a paragraph `about` it, which are text, and a `body` of HTML.
pub fn section(title: &str, about: &str, body: &str) -> String {
    format!("<section>\n{}{}{body}</section>\n", element("h2", title), element("p", about))
}

pub fn table<const N: usize>(titles: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let line = |tag: &str, cells: [&str; N]| {
        format!("<tr>{}</tr>\n", cells.map(|cell| element(tag, cell)).concat())
    };
    let rows: String = rows.map(|cells| line("td", cells.each_ref().map(String::as_str))).collect();
    format!("<div class=\"table\"><table>\n{}{rows}</table></div>\n", line("th", titles))
}
