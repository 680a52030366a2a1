//! The basis sizes that a study compares.

use crate::basis::Spectrum;
use crate::plan::{Plan, Source};
use crate::problem::Size;

/// The values of eps that a study starts with by default, half a decade apart.
const DEFAULT_EPS: [f64; 7] = [1e-1, 3.162e-2, 1e-2, 3.162e-3, 1e-3, 3.162e-4, 1e-4];

/// The sizes for the `asked` values of eps, or else the defaults, from the smallest to the largest.
pub fn sizes(plan: &Plan, asked: &[f64], spectrum: &Spectrum) -> Vec<Size> {
    if matches!(plan.source, Source::Given(_)) && asked.is_empty() {
        // A given basis has no singular values, so it is halved in place of cut at eps.
        let mut modes = spectrum.fields.iter().map(|field| field.rank().max(1)).min().unwrap_or(1);
        let mut sizes = Vec::new();
        while modes > 0 {
            sizes.insert(0, Size::Modes(modes));
            modes /= 2;
        }
        return sizes;
    }
    let mut eps = asked.to_vec();
    if eps.is_empty() {
        eps = DEFAULT_EPS.to_vec();
        // Whole decades follow, to one past the file's own.
        let beyond = eps_of_file(plan, spectrum).map_or(1.0, |eps| eps / 10.0);
        let decades = (5..=14).filter_map(|decade| format!("1e-{decade}").parse::<f64>().ok());
        eps.extend(decades.take_while(|eps| *eps > 0.11 * beyond));
    }
    eps.sort_by(|a, b| b.total_cmp(a));
    eps.dedup();
    eps.into_iter().map(Size::Eps).collect()
}

/// The eps that the file asks for, or that stands for its modes or its accuracy.
fn eps_of_file(plan: &Plan, spectrum: &Spectrum) -> Option<f64> {
    if let Some(accuracy) = plan.goal.accuracy() {
        // Energy is squared, and the greatest error is some ten times the mean.
        return Some((accuracy / 10.0).powi(2));
    }
    match plan.goal.size()?.0 {
        Size::Eps(eps) => Some(eps),
        Size::Modes(modes) => (1..=14).map(|decade| 0.1_f64.powi(decade)).find(|eps| {
            spectrum.fields.iter().all(|field| field.modes_for(*eps) >= modes.min(field.rank()))
        }),
    }
}
