//! Files that others published, against what `scipy.io.loadmat` reads from them.
//!
//! `ROMC_DATA` names a folder with `mat/`, from SciPy's test data, and `flow/`, from the
//! repository mpimd-csc/nse-opinf-poddmd.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::super::{Matrix, read_matrix};
use super::check_error;

/// FNV-1a over 64-bit words: the row, the column and the value's bits of each entry.
fn checksum(matrix: &Matrix) -> u64 {
    let words = matrix.entries().flat_map(|(i, j, value)| [i as u64, j as u64, value.to_bits()]);
    words.fold(0xcbf2_9ce4_8422_2325, |hash, word| (hash ^ word).wrapping_mul(0x100_0000_01b3))
}

#[test]
#[ignore = "needs the folder in ROMC_DATA"]
fn public_data() {
    let root = PathBuf::from(std::env::var_os("ROMC_DATA").expect("ROMC_DATA is set"));
    let mut checked = BTreeSet::new();
    for line in include_str!("public_data.txt").lines().filter(|line| !line.starts_with('#')) {
        let (source, expected) = line.split_once(' ').unwrap();
        let (file, variable) = source.split_once(':').unwrap();
        let result = read_matrix(&root.join(file), Some(variable));
        if let Some(part) = expected.strip_prefix("refused: ") {
            check_error(result, part);
        } else {
            let a = result.unwrap_or_else(|error| panic!("{error}"));
            let found =
                format!("{} {} {} {:016x}", a.rows, a.cols, a.entries().count(), checksum(&a));
            assert_eq!(found, expected, "{source}");
        }
        checked.insert(root.join(file));
    }
    for entry in ["mat", "flow"].iter().flat_map(|folder| root.join(folder).read_dir().unwrap()) {
        let path = entry.unwrap().path();
        let is_mat = path.extension().is_some_and(|extension| extension == "mat");
        assert!(!is_mat || checked.contains(&path), "{} has no checksum", path.display());
    }
}
