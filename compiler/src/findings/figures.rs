//! Numbers and lists as a sentence shows them.

use crate::expr::{rounded, short};

/// A number, rounded to two digits.
pub fn rough(value: f64) -> String {
    let rounded = rounded(value, 2);
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        short(rounded)
    } else {
        format!("{value:.1e}")
    }
}

/// A share in per cent, rounded to two digits.
pub fn percent(share: f64) -> String {
    format!("{} %", rough(100.0 * share))
}

/// Says that some inputs cannot be told apart, as in "`a`, `b` and `c` only ever move together".
pub fn move_together(inputs: &[String]) -> String {
    let (last, others) = inputs.split_last().expect("a set has two inputs");
    format!("`{}` and `{last}` only ever move together in training", others.join("`, `"))
}
