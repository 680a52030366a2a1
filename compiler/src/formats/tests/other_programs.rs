//! HDF5, structs, Harwell–Boeing and PETSc. `files/write.py` writes the sample files.

use super::writers::{Sample, encode, gzip, petsc};
use super::{check, check_error, read, refused};

const PLAIN: &[u8] = include_bytes!("files/plain.h5");
const SPARSE: &[u8] = include_bytes!("files/sparse.h5");
const MATLAB: &[u8] = include_bytes!("files/v73.mat");
const STRUCTS: &[u8] = include_bytes!("files/structs.mat");

/// Each file with the variables that hold the same matrix.
pub const FILES: [(&[u8], &[&str]); 4] = [
    (PLAIN, &["packed", "dense", "/model/single", "model.single", "model/loop/single", "complex"]),
    (SPARSE, &["csr", "csc", "coo"]),
    (MATLAB, &["model.K", "model/K", "dense"]),
    (STRUCTS, &["model.thermal.K", "model.dense"]),
];

fn rows(file: &[u8], variable: &str) -> Vec<Vec<f64>> {
    let matrix = read(file, Some(variable)).unwrap_or_else(|fault| panic!("{variable}: {fault}"));
    (0..matrix.rows).map(|i| matrix.row(i)).collect()
}

#[test]
fn what_h5py_and_scipy_write() {
    let a = [[1.5, -2.0, 0.0], [0.0, 3.0, 0.25]];
    for (file, variables) in FILES {
        variables.iter().for_each(|variable| assert_eq!(rows(file, variable), a, "{variable}"));
    }
    assert_eq!(rows(PLAIN, "quick"), a.repeat(40));
    check(include_bytes!("files/three_axes.npz"), &a);
    let square = include_bytes!("files/square.rua");
    for file in [square.to_vec(), gzip(square)] {
        check(file, &[[1.5, -2.0], [0.0, 3.0]]);
    }
}

#[test]
fn compressed_rows_are_never_guessed() {
    check_error(read(SPARSE, Some("square")), "add `/csr` or `/csc`");
    assert_eq!(rows(SPARSE, "square/csr"), [[1.5, -2.0], [0.0, 3.0]]);
    assert_eq!(rows(SPARSE, "square/csc"), [[1.5, 0.0], [-2.0, 3.0]]);
    assert_eq!(rows(SPARSE, "symmetric"), [[3.0, -2.0], [-2.0, 6.0]]);
    check_error(read(SPARSE, Some("csr/csc")), "expected 4 index pointers, found 3");
}

#[test]
fn a_wrong_name_is_answered_with_what_the_file_holds() {
    for (file, variable, part) in [
        (
            PLAIN,
            None,
            "`dense`, `model/single`, `name` (text or lists), `packed`, `quick`; choose one",
        ),
        (SPARSE, Some("growing"), "smaller than its `maxshape`"),
        (PLAIN, Some("model/singel"), "did you mean `model/single`?"),
        (MATLAB, Some("K"), "`dense`, `model.K`, `name` (text)"),
        (MATLAB, Some("name"), "expected a numeric matrix, found text"),
        (STRUCTS, None, "`model.thermal.K`, `model.thermal.none` (an empty array)"),
        (STRUCTS, Some("model"), "named as in `model.K`"),
        (STRUCTS, Some("model.thermal.k"), "did you mean `model.thermal.K`?"),
        (&PLAIN[..700], Some("dense"), "the HDF5 file is damaged"),
    ] {
        check_error(read(file, variable), part);
    }
}

#[test]
fn harwell_boeing() {
    let file = |kind: &str, formats: &str, values: &str| {
        format!(
            "title\n5 1 1 1 1\n{kind} 2 2 2 0\n(3I1) (2I1) {formats}\nF 1 0\n133\n12\n{values}\n9 9\n"
        )
    };
    check(file("RSA", "(2E8.1)", " 1.0E+00-2.0E 01"), &[[1.0, -20.0], [-20.0, 0.0]]);
    check(file("rua", "(2F4.2)", " 150-2.5"), &[[1.5, 0.0], [-2.5, 0.0]]);
    check(file("RUA", "(1P2D9.1)", "     15.0  2.5-100"), &[[1.5, 0.0], [2.5e-100, 0.0]]);
    let narrow = "-1.5000000000000000E-100-2.5000000000000000E+100";
    check(file("RUA", "(3E25.16)", narrow), &[[-1.5e-100, 0.0], [-2.5e100, 0.0]]);
    check(file("PSA", "", ""), &[[1.0, 1.0], [1.0, 0.0]]);
    check(file("RZA", "(2F4.1)", " 0.0 2.0"), &[[0.0, -2.0], [2.0, 0.0]]);
    check(file("CUA", "(4F3.1)", "1.00.02.00.0"), &[[1.0, 0.0], [2.0, 0.0]]);
    refused(file("CUA", "(4F3.1)", "1.00.02.05.0"), "expected a real number at row 2, column 1");
    refused(file("RSE", "(2F4.1)", ""), "assemble them first");
    refused(file("RUA", "(2X4)", ""), "line 4: expected formats such as");
    refused(file("RUA", "(2F4.1)", " 1.0"), "line 8: expected a number, found nothing");
    refused(file("RUA", "(2F4.1)", "").replace("133", "132"), "column pointers that rise");
}

#[test]
fn petsc_objects_are_counted_from_one() {
    let a = Sample { rows: 1, cols: 2, column_major: vec![0.0, 7.0] };
    let vector =
        |values: &[f64]| [encode(">i4", &[1_211_214.0, 2.0]), encode(">f8", values)].concat();
    let set = encode(">i4", &[1_211_218.0, 1.0, 5.0]);
    let file = [petsc(&a, ">i4", false), set, vector(&[3.0, 4.0])].concat();
    assert_eq!(rows(&file, "1"), [[0.0, 7.0]]);
    assert_eq!(rows(&file, "3"), [[3.0], [4.0]]);
    refused(&file, "`1`, `2` (an index set), `3`; choose one");
    check(vector(&[3.0, 0.0, 4.0, 0.0]), &[[3.0], [4.0]]);
    refused(vector(&[3.0, 0.0, 4.0, 1.0]), "expected a real number at row 2");
    refused(vector(&[3.0]), "cut short, or of single precision");
}

#[test]
fn meshes_and_fields_are_refused_by_name() {
    let banner = format!("/*{}*/\n", "-".repeat(76)).repeat(7);
    for (file, parts) in [
        ("# vtk DataFile Version 3.0\nT\nASCII\n1 2 3".to_owned(), ["a VTK file", "meshio.read"]),
        ("<?xml version=\"1.0\"?>\n<VTKFile type=\"x\">\0\0".into(), ["a VTK file", "meshio.read"]),
        ("<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">".into(), ["an XDMF file", "result.h5:"]),
        (banner + "FoamFile\n{\n}\n3\n(\n1\n2\n3\n)", ["an OpenFOAM file", "foamToVTK"]),
    ] {
        for part in parts {
            refused(&file, part);
            refused(gzip(file.as_bytes()), part);
        }
    }
}
