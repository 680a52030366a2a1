//! Matrix Market, tables and plain text, as people save them.

use std::io;

use super::super::text::read_all;
use super::super::{read_log, read_matrix, read_text};
use super::writers::utf16;
use super::{check, check_error, read, refused};

fn market(rest: &str) -> String {
    format!("%%MatrixMarket matrix {rest}")
}

#[test]
fn market_forms() {
    let symmetric = [[1.0, 2.0], [2.0, 3.0]];
    check(market("coordinate integer symmetric\n2 2 3\n1 1 1\n2 1 2\n2 2 3"), &symmetric);
    check(market("coordinate real symmetric\n2 2 3\n1 1 1\n1 2 2\n2 2 3"), &symmetric);
    check(market("array real symmetric\n2 2\n1\n2\n3"), &symmetric);
    let skew = [[0.0, -1.0, -2.0], [1.0, 0.0, -3.0], [2.0, 3.0, 0.0]];
    check(market("array real skew-symmetric\n3 3\n1\n2\n3"), &skew);
    check(market("coordinate real skew-symmetric\n3 3 3\n2 1 1\n3 1 2\n2 3 -3"), &skew);
    check(market("coordinate pattern general\n1 2 2\n1 2\n1 2"), &[[0.0, 2.0]]);
    check(market("coordinate complex general\n1 1 1\n1.0e0 1 5 0"), &[[5.0]]);
    let untidy =
        b"\n%%matrixmarket MATRIX Array REAL General\r% \xe9\r\r 2 1\r1D2 % a\r1.5-100\r\x1a";
    check(untidy, &[[100.0], [1.5e-100]]);
}

#[test]
fn a_cubic_operator_costs_nothing_per_column() {
    let size = "1000000 1000000000000000000 1";
    let file = market(&format!("coordinate real general\n{size}\n7 999999999999999999 2"));
    let matrix = read(file, None).unwrap().transposed();
    assert_eq!(matrix.entries().collect::<Vec<_>>(), [(999_999_999_999_999_998, 6, 2.0)]);
}

#[test]
fn repeated_entries_sum_alike_in_any_order() {
    let sum = |values: [&str; 3]| {
        let file =
            market(&format!("coordinate real general\n1 1 3\n1 1 {}", values.join("\n1 1 ")));
        read(file, None).unwrap().column(0)
    };
    assert_eq!(sum(["0.1", "0.2", "0.3"]), sum(["0.3", "0.2", "0.1"]));
}

#[test]
fn market_errors() {
    for (rest, part) in [
        ("", "a size line"),
        ("2 2", "line 2: expected the size line `rows columns entries`, found `2 2`"),
        ("2 2 99999999999\n1 1 1", "expected 99999999999 entries, as the size line says, found 1"),
        ("2 2 1\n1 1 1\n2 2 1", "line 4: expected 1 entries, as the size line says, found more"),
        ("2 2 1\n3 1 1", "line 3: expected an entry of a 2 × 2 matrix, found one at row 3"),
        ("2 2 1\n0 1 1", "counted from 1, found `0`"),
        ("2 2 1\n1 1", "expected a number, found nothing"),
        ("2 2 1\n1 1 1 1", "expected the end of the line"),
        ("2 2 1\n1 2 nan", "line 3: expected a finite number at row 1, column 2"),
        ("2 2 2\n1 2 1e308\n1 2 1e308", "found inf"),
    ] {
        refused(market(&format!("coordinate real general\n{rest}")), part);
    }
    for (file, part) in [
        ("list real general", "line 1: expected `coordinate` or `array`, found `list`"),
        ("array pattern general", "found `pattern`"),
        ("array real upper", "found `upper`"),
        ("array real symmetric\n2 3", "a square size"),
        ("array real general\n9999999999 9999999999", "a shape that fits in memory"),
        ("array complex general\n2 1\n1 0\n1 3", "line 4: expected a real number at row 2"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "mirror image"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1", "zero on the diagonal"),
    ] {
        refused(market(file), part);
    }
}

#[test]
fn tables() {
    for file in [
        "1 2.5\n-3 4",
        "\u{feff}Title\r\n# remark\r\n\r\n 1\t2.5 # remark\r\n\u{2212}3\t4\t\r\n",
        "sep=;\na;b\n1;2,5;\n;;\n-3;4;\n",
        "\"1\",\"2,5\"\n\"-3\",\"4\"",
        "1, 2.5\r-3, 4\r",
        "1,0 2,5\n-3,0 4,0",
    ] {
        check(file, &[[1.0, 2.5], [-3.0, 4.0]]);
    }
    check("1,5\n2,05\n", &[[1.5], [2.05]]);
    check("1,5\n2\n", &[[1.5], [2.0]]);
    check("1,5\n2,0.5\n", &[[1.0, 5.0], [2.0, 0.5]]);
    check("a,b\n1,5\n", &[[1.0, 5.0]]);
}

#[test]
fn line_endings_may_straddle_chunks() {
    for padding in 0..3 {
        let file = " ".repeat(padding) + &"1\r\n".repeat(50_000) + "x";
        refused(file, "line 50001: column 1: expected a number, found `x`");
    }
}

#[test]
fn table_errors() {
    refused("T,k\n,0\n1.5,2", "line 2: column 1: expected a number, found nothing");
    refused("T,k\nca. 0.5,7\n1.5,2", "line 2: column 1: expected a number, found `ca. 0.5`");
    for (file, part) in [
        ("", "expected rows of numbers, found none"),
        ("1 2\n3", "line 2: expected 2 numbers, as in the rows above, found 1"),
        ("1.o\n2", "line 1: column 1: expected a number, found `1.o`"),
        ("1\n#N/A\n2", "line 2: column 1: expected a number, found `#N/A`"),
        ("n/a\n2", "line 1: column 1: expected a number"),
        ("\u{ff11}\n2", "line 1: column 1: expected a number"),
        ("1\n\"\"\n2", "line 2: expected a number, found nothing"),
        (",2", "line 1: column 1: expected a number, found nothing"),
        ("1\n5 %", "found `%`"),
        ("NaN\n2", "expected a finite number"),
        ("(1+2j)", "expected a real number"),
        ("1,,3", "column 2: expected a number, found nothing"),
        ("1,5\n2,5", "line 1: `1,5` may be two numbers or one"),
        ("1\t1,234", "a thousands separator"),
        ("0,5;1.234", "another decimal mark"),
        ("# name: A\n# type: sparse matrix\n1 1 5", "save -v7"),
        ("\x7fELF\0\0\0\0\0\0", "other binary data"),
    ] {
        refused(file, part);
    }
    check_error(read("1", Some("A")), "leave out `:A`");
}

#[test]
fn plain_text() {
    for text in ["é\r\nb\rc\n", "\u{feff}é\r\nb\rc\n"] {
        for file in [text.into(), utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)] {
            assert_eq!(read_all(&file[..], file.len() as u64).unwrap(), "é\nb\nc\n");
        }
    }
    assert_eq!(read_all(&b"a\r\nb\r\xe9\n"[..], 99).unwrap(), "a\nb\né\n");
    check_error(read_all(&b"\xff\xfe\0\0a\0\0\0"[..], 99), "UTF-32");
    check_error(read_all(io::repeat(0), 99), "expected at most 99 bytes");
}

#[test]
fn errors_name_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rail.A");
    check_error(read_text(&path, 99), "rail.A: cannot read the file");
    std::fs::write(&path, "t\n1\nx\n2\n").unwrap();
    check_error(read_matrix(&path, None), "rail.A: line 3");
    check_error(read_log(&path, &[], &Default::default()), "rail.A: line 3");
    assert_eq!(super::super::read_npz_text(&path, "note").unwrap(), None);
}
