//! The RON syntax of a problem file: cleaning pasted text, limits, parsing, and its errors.

use ron::extensions::Extensions;
use serde::Deserialize;

use super::advice;
use crate::error::{Diagnostic, Span};
use crate::limits;

/// The characters outside strings and comments, with their offsets.
fn structure(text: &str) -> impl Iterator<Item = (usize, char)> + '_ {
    let mut at = 0;
    std::iter::from_fn(move || {
        while let Some(length) = string_or_comment_length(&text[at..]) {
            at += length;
        }
        let start = at;
        let c = text[start..].chars().next()?;
        at += c.len_utf8();
        Some((start, c))
    })
}

/// The bytes of the string or comment that `text` starts with. An unclosed one takes all the text.
fn string_or_comment_length(text: &str) -> Option<usize> {
    let through = |skip: usize, closing: &str| {
        text[skip..].find(closing).map_or(text.len(), |found| skip + found + closing.len())
    };
    if let Some(raw) = text.strip_prefix('r') {
        let hashes = raw.len() - raw.trim_start_matches('#').len();
        if raw[hashes..].starts_with('"') {
            return Some(through(hashes + 2, &format!("\"{}", "#".repeat(hashes))));
        }
    }
    if text.starts_with("//") {
        return Some(through(2, "\n"));
    }
    if text.starts_with("/*") {
        return Some(through(2, "*/"));
    }
    let mut escaped = false;
    for (at, c) in text.strip_prefix('"')?.char_indices() {
        if c == '"' && !escaped {
            return Some(at + 2);
        }
        escaped = c == '\\' && !escaped;
    }
    Some(text.len())
}

/// Replaces the typographic dashes, quotes and spaces of pasted text by ASCII, outside strings.
pub fn normalise(text: &str) -> String {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let mut plain = String::new();
    let mut copied = 0;
    for (at, c) in structure(text).filter(|(_, c)| !c.is_ascii()) {
        plain.push_str(&text[copied..at]);
        plain.push(match c {
            '−' | '–' => '-',
            '“' | '”' => '"',
            c if c.is_whitespace() || c == '\u{200b}' => ' ',
            c => c,
        });
        copied = at + c.len_utf8();
    }
    plain.push_str(&text[copied..]);
    // RON refuses a last comment that no line break ends.
    if !text.ends_with('\n') {
        plain.push('\n');
    }
    plain
}

/// Checks the limits that keep the parser fast.
pub fn check_limits(text: &str) -> Result<(), Diagnostic> {
    if text.len() as u64 > limits::FILE_BYTES + 1 {
        return Err(Diagnostic::new(format!("the problem is over {} bytes", limits::FILE_BYTES)));
    }
    let mut depth = 0_usize;
    for (start, c) in structure(text) {
        match c {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > limits::NESTING {
            let message = format!("brackets are nested more than {} deep", limits::NESTING);
            return Err(Span { start, end: start + 1 }.error(message));
        }
    }
    Ok(())
}

/// Where `key:` first stands, or the empty span. It serves errors about a value that is no leaf.
pub fn key_span(text: &str, key: &str) -> Span {
    let is_key = |at: usize| {
        !text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_')
            && text[at..].strip_prefix(key).is_some_and(|rest| rest.trim_start().starts_with(':'))
    };
    let start = structure(text).map(|(at, _)| at).find(|at| is_key(*at));
    start.map_or(Span::default(), |start| Span { start, end: start + key.len() })
}

/// Whether a value is the choice `name` with keys in its brackets, as `name(key: …)` is.
pub fn is_choice_with_keys(value: &str, name: &str) -> bool {
    let bare: String = structure(value).map(|(_, c)| c).collect();
    bare.split_once('(').is_some_and(|(choice, rest)| choice.trim() == name && rest.contains(':'))
}

/// The keys whose values hold the byte `at`, from the outermost.
fn keys_around(text: &str, at: usize) -> Vec<&str> {
    // For each open bracket, the key whose value is being read. Only round ones have keys.
    let mut open: Vec<(char, Option<&str>)> = Vec::new();
    for (place, c) in structure(text).take_while(|(place, _)| *place < at) {
        match (c, open.last_mut()) {
            ('(' | '[' | '{', _) => open.push((c, None)),
            (')' | ']' | '}', _) => _ = open.pop(),
            (',', Some((_, key))) => *key = None,
            (':', Some(('(', key @ None))) => {
                *key = text[..place]
                    .trim_end()
                    .rsplit(|c: char| !c.is_alphanumeric() && c != '_')
                    .next();
            }
            _ => {}
        }
    }
    open.into_iter().filter_map(|(_, key)| key).collect()
}

/// Help that shows how the value at `span` should look.
pub fn example(file: &str, span: Span) -> String {
    advice::example(&keys_around(file, span.start))
}

pub fn parse<'a, T: Deserialize<'a>>(file: &'a str) -> Result<T, Diagnostic> {
    parse_part(file, Span { start: 0, end: file.len() })
}

/// Parses one `part` of a file. An error points at its place in the whole file.
pub fn parse_part<'a, T: Deserialize<'a>>(file: &'a str, part: Span) -> Result<T, Diagnostic> {
    let text = &file[part.start..part.end];
    let options = ron::Options::default().with_default_extension(Extensions::IMPLICIT_SOME);
    options.from_str(text).map_err(|error| {
        let byte = |position: ron::error::Position| {
            let lines = text.split_inclusive('\n').take(position.line.saturating_sub(1));
            let start: usize = lines.map(str::len).sum();
            let column = text[start..].char_indices().nth(position.col.saturating_sub(1));
            part.start + column.map_or(text.len(), |(at, _)| start + at)
        };
        explain(file, &error.code, byte(error.span.end))
    })
}

/// Rewords an error of RON, which speaks of Rust's types. RON had read `file` up to `end`.
fn explain(file: &str, error: &ron::Error, end: usize) -> Diagnostic {
    use ron::Error as E;
    let next = file[end..].chars().next();
    let here = Span { start: end, end: (end + next.map_or(0, char::len_utf8)).max(1) };
    let word = |found: &str| match file[..end].rfind(found) {
        Some(at) => Span { start: at, end: at + found.len() },
        None => here,
    };
    let unknown = |what: &str, found: &str, known: &[&str]| {
        let span = word(found);
        let error = span.error(format!("unknown {what} `{found}`")).suggest(found, known);
        error.help_if(advice::instead_of(&keys_around(file, span.start), found))
    };
    let follows_colon = file[..end].trim_end().ends_with(':');
    let message = match error {
        E::NoSuchStructField { expected, found, .. } => return unknown("key", found, expected),
        E::NoSuchEnumVariant { expected, found, .. } => return unknown("choice", found, expected),
        E::DuplicateStructField { field, .. } => {
            return word(field).error(format!("the key `{field}` is given twice"));
        }
        E::MissingStructField { field, .. } => {
            let keys = [keys_around(file, end), vec![*field]].concat();
            let error = here.error(format!("the key `{field}` is missing before here"));
            return error.help(advice::example(&keys));
        }
        _ if next == Some('#') => return here.error("a comment starts with `//`, not with `#`"),
        E::ExpectedComma if keys_around(file, end) != ["accuracy"] => {
            return here.error("expected a comma or a closing bracket").help(
                "end the value before this with a comma, put an expression in quotes, and leave \
                 out units",
            );
        }
        E::ExpectedChar => return here.error("text goes in double quotes, not single ones"),
        E::InvalidEscape(_) => {
            let error = here.error("in quotes, a backslash starts an escape");
            return error.help("write a path with `/`, which also works on Windows");
        }
        E::Eof | E::ExpectedStringEnd | E::UnclosedBlockComment => {
            return here.error("the file ends before a bracket, a quote or a comment is closed");
        }
        E::TrailingCharacters => {
            let error = here.error("the problem has ended before this");
            return error.help("look above for a closing bracket too many");
        }
        E::ExpectedComma => "expected a comma",
        E::ExpectedArray => "expected a list, in square brackets",
        E::ExpectedMap => "expected names and their values, in curly brackets",
        E::ExpectedMapColon => "expected a colon",
        E::ExpectedBoolean => "expected `true` or `false`",
        E::ExpectedIdentifier if follows_colon && keys_around(file, end) == ["outputs"] => {
            "an output starts with its kind, such as `Probe` or `Expression`"
        }
        E::ExpectedIdentifier | E::SuggestRawIdentifier(_) => {
            "expected a key or a choice, without quotes"
        }
        E::ExpectedStructLike
        | E::ExpectedNamedStructLike(_)
        | E::ExpectedDifferentStructName { .. } => "expected `(`",
        E::ExpectedStructLikeEnd => "expected `)`",
        E::ExpectedArrayEnd => "expected `]`",
        E::ExpectedMapEnd => "expected `}`",
        _ => "this is not a value that can stand here",
    };
    here.error(message).help(example(file, here))
}
