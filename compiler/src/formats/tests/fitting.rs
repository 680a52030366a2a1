//! Tables that hold triplets, or have labels.

use fastrand::Rng;

use super::super::Shape::{self, Any, Columns, Exactly, Rows, Square};
use super::super::readings::{self, Expectation, Fitted, Layout, hint};
use super::super::{Matrix, error::Fault};
use super::{check_error, read};

/// Fits a table for a model whose square matrices are triplets that count from 1.
pub fn fit(table: Matrix, shape: Shape, layout: Option<Layout>) -> Result<Fitted, Fault> {
    readings::fit(table, Expectation { shape, index_base: Some(1) }, layout)
}

/// The rows of the matrix, and the notes.
#[track_caller]
fn fitted(file: &str, shape: Shape, layout: &str) -> (Vec<Vec<f64>>, String) {
    let table = read(file, None).unwrap_or_else(|fault| panic!("{file}: {fault}"));
    let fitted = fit(table, shape, Layout::named(layout)).unwrap();
    ((0..fitted.matrix.rows).map(|i| fitted.matrix.row(i)).collect(), fitted.notes.join("\n"))
}

#[test]
fn triplets_and_labels_give_what_the_plain_table_does() {
    for file in [
        "1 1 1.5\n1 2 -2\n2 2 3",
        "1,1, 1.5E+00\n1,2,-2.0E+00\n2,2, 3.0E+00",
        "1.0e+00 1.0e+00 1.5\n1.0e+00 2.0e+00 -2\n2.0e+00 2.0e+00 3",
        "% size 2 2\n% Non Zeros 3\n1 1 1.5\n1 2 -2\n2 2 3",
        "0 0 1.5\n0 1 -2\n1 1 3",
        "2 2 3\n1 1 1.5\n1 2 -2\n2 2 3",
        ",row,col,data\n0,0,0,1.5\n1,0,1,-2\n2,1,1,3",
        "col,row,value\n1,1,1.5\n2,1,-2\n2,2,3",
        "name,a,b\nleft,1.5,-2\nright,0,3",
        ",1,2\n1,1.5,-2.0\n2,0.0,3.0",
        ",0,1\n0,1.5,-2.0\n1,0.0,3.0",
        "\t0\t1\n0\t1.5\t-2.0\n1\t0.0\t3.0",
        "0,1\n1.5,-2.0\n0.0,3.0",
        ";a;b\nleft;1,5;-2\nright;0;3",
        "\"\",\"V1\",\"V2\"\n\"1\",1.5,-2\n\"2\",0,3",
    ] {
        assert_eq!(fitted(file, Exactly(2, 2), "").0, [[1.5, -2.0], [0.0, 3.0]], "{file}");
    }
    for file in
        ["7 1.5\n8 0\n12 3", ",0\n0,1.5\n1,0.0\n2,3.0", "1 1 1.5\n3 1 3", "node,0\n1,1.5\n2,0\n3,3"]
    {
        assert_eq!(fitted(file, Exactly(3, 1), "").0, [[1.5], [0.0], [3.0]], "{file}");
    }
    assert_eq!(fitted("1 3 0.5", Columns(4), "").0, [[0.0, 0.0, 0.5, 0.0]]);
    assert_eq!(fitted("0,1,2\n1.0,0.0,0.0", Columns(3), "").0, [[1.0, 0.0, 0.0]]);
}

#[test]
fn a_dense_matrix_stays_one_and_doubt_names_the_key() {
    for (file, shape, layout, first_row, note) in [
        ("1 0 0\n0 1 0\n0 0 1", Square, "", &[1.0, 0.0, 0.0][..], ""),
        ("1 0 0\n0 1 0\n0 0 1", Exactly(8, 8), "", &[1.0, 0.0, 0.0], ""),
        ("0 1 2\n3 4 5.5\n6 7 8", Square, "dense", &[0.0, 1.0, 2.0], ""),
        ("1 2 3", Exactly(3, 1), "", &[1.0, 2.0, 3.0], ""),
        ("1 1 3", Exactly(3, 1), "", &[1.0, 1.0, 3.0], "add `:triplets`"),
        ("0 1 2\n0.5 0.5 0", Columns(3), "", &[0.0, 1.0, 2.0], ""),
        ("0,1,2,3\n0,0,0,1", Columns(4), "", &[0.0, 0.0, 0.0, 1.0], "`:dense`"),
        (",b\n1,2\n3,4", Square, "", &[1.0, 2.0], ""),
        ("2 1 1\n1 2 1\n1 1 3", Square, "", &[2.0, 1.0, 1.0], "add `:triplets`"),
        ("2 1 1\n1 2 1\n1 1 3", Square, "triplets", &[3.0, 1.0], ""),
        ("1 1 -2\n2 2 -2\n3 3 -2", Square, "", &[-2.0, 0.0, 0.0], "add `:dense`"),
        ("1 1 -2\n2 2 -2\n3 3 -2", Rows(3), "dense", &[1.0, 1.0, -2.0], ""),
        ("1 1 5", Exactly(2, 2), "", &[5.0, 0.0], "`:triplets0` or"),
        ("1 1 5", Exactly(2, 2), "triplets0", &[0.0, 0.0], ""),
    ] {
        let (rows, notes) = fitted(file, shape, layout);
        assert_eq!(rows[0], first_row, "{file}");
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{file}: {notes}");
    }
    let stated =
        |file, layout| fit(read(file, None).unwrap(), Rows(2), Layout::named(layout)).map(drop);
    check_error(stated("3 1 5", "triplets"), "found one at row 3");
    check_error(stated("0 1 5", "triplets1"), "counted from 1");
    check_error(stated("1.5 1 5", "triplets"), "rows of `row column value`");
    let column = |index_base| {
        let expected = Expectation { shape: Exactly(3, 2), index_base };
        readings::fit(read("1 1 5", None).unwrap(), expected, None).unwrap().matrix.column(1)
    };
    assert_eq!(
        [Some(0), Some(1), None].map(column),
        [vec![0.0, 5.0, 0.0], vec![0.0; 3], vec![1.0]]
    );
    let abaqus = read("1,1, 1,1, 2.5\n".repeat(6), None).unwrap();
    assert!(hint(&abaqus).unwrap().contains("FORMAT=COORDINATE"));
}

#[test]
fn random_triplets_in_any_order_sum_to_their_matrix() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let size = rng.usize(4..12);
        let first = rng.usize(..2);
        let mut expected = vec![vec![0.0; size]; size];
        let mut lines = Vec::new();
        for k in 0..size + rng.usize(..30) {
            let [i, j] = if k < size { [k, k] } else { [rng.usize(..size), rng.usize(..size)] };
            let value = f64::from(rng.i8(..)) / 4.0 + 0.125;
            expected[i][j] += value;
            lines.push(format!("{} {} {value}\n", i + first, j + first));
        }
        rng.shuffle(&mut lines);
        for shape in [Square, Exactly(size, size), Columns(size)] {
            assert_eq!(fitted(&lines.concat(), shape, "").0, expected, "{lines:?}");
        }
        assert_eq!(fitted(&lines.concat(), Any, "triplets").0, expected);
    }
}
