//! Compares a file on disk with the one that romc would write.

use serde_json::Value;

use crate::emit::{Content, File, Text, Tolerance, number_length};
use crate::projection::Precision;

/// Says where `old`, from the disk, first differs from `new` by more than its tolerance.
pub fn differs(old: &[u8], new: &File) -> Option<String> {
    if old == new.bytes() {
        return None;
    }
    let path = &new.path;
    let same = match &new.content {
        Content::Text(text) => {
            // Git on Windows may have changed the line ends.
            let old = String::from_utf8_lossy(old).replace("\r\n", "\n");
            let line = 1 + text.text[..text_difference(&old, text)?].matches('\n').count();
            return Some(format!("{path} differs at line {line}"));
        }
        Content::Binary { bytes, precision, tolerance } => {
            let mut pairs = decode(old, *precision).into_iter().zip(decode(bytes, *precision));
            old.len() == bytes.len() && pairs.all(|(old, new)| tolerance.allows(old, new))
        }
        Content::Illustration(_) => true,
        Content::Json { text, tolerance, volatile } => {
            match [old, text.as_bytes()].map(serde_json::from_slice) {
                [Ok(old), Ok(new)] => same_value(&old, &new, *tolerance, volatile),
                _ => false,
            }
        }
    };
    (!same).then(|| format!("{path} differs"))
}

/// The first offset in `new` that `old` does not match. Numbers in tables need only be close.
fn text_difference(mut old: &str, new: &Text) -> Option<usize> {
    let mismatch = |old: &str, from: usize| {
        let pairs = new.text[from..].chars().zip(old.chars());
        from + pairs.take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum::<usize>()
    };
    let mut matched = 0;
    for table in &new.tables {
        for cell in &table.cells {
            let Some(rest) = old.strip_prefix(&new.text[matched..cell.place.start]) else {
                return Some(mismatch(old, matched));
            };
            let (number, rest) = rest.split_at(number_length(rest));
            let close = |tolerance: Tolerance| {
                number.parse().is_ok_and(|found| tolerance.allows(found, cell.value))
            };
            if number != &new.text[cell.place.clone()] && !table.tolerance.is_none_or(close) {
                return Some(cell.place.start);
            }
            old = rest;
            matched = cell.place.end;
        }
    }
    (old != &new.text[matched..]).then(|| mismatch(old, matched))
}

/// The little-endian floats in `bytes`.
fn decode(bytes: &[u8], precision: Precision) -> Vec<f64> {
    match precision {
        Precision::F64 => bytes.as_chunks().0.iter().map(|b| f64::from_le_bytes(*b)).collect(),
        Precision::F32 => {
            bytes.as_chunks().0.iter().map(|b| f32::from_le_bytes(*b).into()).collect()
        }
    }
}

/// Whether two JSON values agree within `tolerance`. The values of `volatile` keys are ignored.
fn same_value(old: &Value, new: &Value, tolerance: Tolerance, volatile: &[&str]) -> bool {
    let same = |(old, new): (&Value, &Value)| same_value(old, new, tolerance, volatile);
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            let mut compared = new.iter().filter(|(key, _)| !volatile.contains(&key.as_str()));
            old.keys().eq(new.keys()) && compared.all(|(key, new)| same((&old[key], new)))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(same)
        }
        (Value::Number(old), Value::Number(new)) if new.is_f64() => {
            old.as_f64().zip(new.as_f64()).is_some_and(|(old, new)| tolerance.allows(old, new))
        }
        (Value::String(old), Value::String(new)) => {
            let mut remark = Text::default();
            remark.push_remark(new);
            text_difference(old, &remark).is_none()
        }
        _ => old == new,
    }
}
