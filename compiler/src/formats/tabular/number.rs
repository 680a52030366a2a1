//! Numbers as programs and spreadsheets spell them.

/// Parses a number with a decimal point. It may be infinite or NaN.
pub fn parse(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| respell(text).parse().ok())
}

/// Parses a number with a decimal point or a decimal comma.
pub fn parse_either_mark(text: &str) -> Option<f64> {
    match text.find(',') {
        None => parse(text),
        // This is an empty cell and then a number.
        Some(0) => None,
        Some(_) => parse(&text.replace(',', ".")),
    }
}

/// Parses a number with that decimal `mark`.
///
/// The other mark, a space or an apostrophe may separate thousands.
pub fn parse_marked(text: &str, mark: char) -> Option<f64> {
    let is_separator = |c: char| c != mark && ".,'’ \u{a0}\u{2009}\u{202f}".contains(c);
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    if !whole.contains(is_separator) {
        return if mark == '.' { parse(text) } else { parse_either_mark(text) };
    }
    let mut groups = whole.trim_start_matches(['+', '-', '\u{2212}']).split(is_separator);
    let first = groups.next()?;
    let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0') && is_digits(first);
    let is_grouped = starts_well && groups.all(|group| group.len() == 3 && is_digits(group));
    if !is_grouped {
        return None;
    }
    parse(&format!("{}.{fraction}", whole.replace(is_separator, "")))
}

/// Rewrites Fortran's exponents and the typographic minus as Rust expects them.
fn respell(text: &str) -> String {
    let mut text = text.replace(['D', 'd'], "e").replace('\u{2212}', "-");
    // Fortran drops the letter to make room for a third digit: 1.5-100.
    if let [.., b'0'..=b'9', b'+' | b'-', b'1'..=b'9', _, _] = text.as_bytes()
        && text.contains('.')
    {
        text.insert(text.len() - 4, 'e');
    }
    text
}

/// Whether `text` starts as a number does, whatever follows.
pub fn starts_like_number(text: &str) -> bool {
    let digits = text.trim_start_matches(['(', '[', '+', '-', '\u{2212}', '.']);
    digits.starts_with(char::is_numeric) || parse(text).is_some()
}

/// Whether `text` could be an integer with one thousands separator, as 12,345 and 1.000 could.
pub fn may_be_grouped(text: &str) -> bool {
    text.trim_start_matches(['+', '-']).split_once(['.', ',']).is_some_and(|(high, low)| {
        (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3 && is_digits(low)
    })
}

/// Whether `text` reads both as two numbers and as one with a decimal comma, as 1,5 does.
/// Nobody writes the pair 1,05.
pub fn may_be_pair(text: &str) -> bool {
    text.split_once(',').is_some_and(|(first, second)| {
        let leading_zero = matches!(second.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let is_pair = !leading_zero && parse(first).is_some() && parse(second).is_some();
        is_pair && parse_either_mark(text).is_some()
    })
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}
