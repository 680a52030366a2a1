//! The token that tells one FMU from another, which FMI 2 calls its GUID.
//!
//! Hosts cache an FMU by it, so it follows every digit of the code that is built. But computed
//! numbers differ between CPUs in their last digits, and `--check` must accept that. So the token
//! has two hashes: one of the code around those numbers, which `--check` holds to the letter, and
//! one of the numbers, which it leaves free since it compares the numbers themselves.

use crate::emit::file::{Content, File, Text};
use crate::plan::Hasher;

/// The name and the text of each of the runtime's files.
const RUNTIME: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime_files.rs"));

/// The token of a crate that has these files, with the token itself left out of them.
pub fn token<'a>(files: impl IntoIterator<Item = &'a File>) -> Text {
    let mut code = Hasher::new();
    let mut numbers = Hasher::new();
    for (_, source) in RUNTIME {
        // Conversion to `Text` gives the same line ends on every system.
        code.bytes(Text::from(source).text.as_bytes());
    }
    for file in files {
        let is_built = file.path.starts_with("src/") || file.path.starts_with("fmu/");
        match &file.content {
            Content::Text(text) if is_built => hash_text(text, &mut code, &mut numbers),
            Content::Binary { bytes, .. } => numbers.bytes(bytes),
            _ => {}
        }
    }

    // Only decimal digits can stand in a remark.
    let numbers = u64::from_str_radix(&numbers.finish(), 16).expect("a hash is hexadecimal");
    let mut token = Text::from(format!("romc-{}-", code.finish()));
    token.push_remark(&format!("{numbers:020}"));
    token
}

/// Hashes a text's computed numbers apart from the code around them.
fn hash_text(text: &Text, code: &mut Hasher, numbers: &mut Hasher) {
    let bytes = text.text.as_bytes();
    let mut done = 0;
    for cell in text.tables.iter().flat_map(|table| &table.cells) {
        code.bytes(&bytes[done..cell.place.start]);
        numbers.bytes(&bytes[cell.place.clone()]);
        numbers.bytes(b",");
        done = cell.place.end;
    }
    code.bytes(&bytes[done..]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::emit::file::Tolerance;

    fn token_of(path: &str, code: &str, value: f64) -> Text {
        let mut text = Text::from(code);
        text.begin_table(Some(Tolerance::of_table(1e-7, 1.0)));
        text.push_cell(&format!("{value:e}"), value);
        token([&File::text(path, text)])
    }

    /// The part of a token that `--check` holds to the letter.
    fn checked(token: &Text) -> &str {
        &token.text[..token.tables[0].cells[0].place.start]
    }

    #[test]
    fn a_last_digit_changes_the_token_but_not_what_is_checked() {
        let first = token_of("src/tables.rs", "a = ", 0.3);
        let second = token_of("src/tables.rs", "a = ", 0.3_f64.next_up());
        assert_ne!(first.text, second.text);
        assert_eq!(checked(&first), checked(&second));
    }

    #[test]
    fn only_code_that_is_built_changes_the_token() {
        for path in ["src/tables.rs", "fmu/src/lib.rs"] {
            assert_ne!(
                checked(&token_of(path, "a = ", 0.3)),
                checked(&token_of(path, "b = ", 0.3))
            );
        }
        assert_eq!(token_of("README.md", "a", 0.3).text, token_of("README.md", "b", 0.4).text);
    }
}
