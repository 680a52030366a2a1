//! Writes CSV.

/// Writes one record, without its line break.
///
/// A cell that a spreadsheet would run as a formula gets a leading apostrophe, and so stays text.
pub fn csv_line(cells: impl IntoIterator<Item = String>) -> String {
    let cells = cells.into_iter().map(|cell| {
        let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@'])
            && !cell.split(' ').all(|word| word.parse::<f64>().is_ok());
        let cell = if is_formula { format!("'{cell}") } else { cell };
        if cell.contains([',', '"', '\n', '\r']) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell
        }
    });
    cells.collect::<Vec<_>>().join(",")
}

#[test]
fn text_stays_text() {
    let cells = ["t", "a,b", "say \"x\"", "=1+1", "-1.5 2", "-x"].map(String::from);
    assert_eq!(csv_line(cells), r#"t,"a,b","say ""x""",'=1+1,-1.5 2,'-x"#);
}
