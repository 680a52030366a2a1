//! What a writer saves, the readers return.

use std::io::Cursor;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::super::tabular::{Input, Need};
use super::super::{NpzWriter, detect};
use super::read;
use super::writers::{Mat, Sample, every_format, npy};

fn samples(value: impl Strategy<Value = f64> + Clone + 'static) -> impl Strategy<Value = Sample> {
    (1..6_usize, 1..6_usize).prop_flat_map(move |(rows, cols)| {
        prop::collection::vec(prop_oneof![Just(0.0), value.clone()], rows * cols)
            .prop_map(move |column_major| Sample { rows, cols, column_major })
    })
}

fn finite_samples() -> impl Strategy<Value = Sample> {
    use prop::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL};
    samples(POSITIVE | NEGATIVE | NORMAL | SUBNORMAL)
}

fn assert_holds(file: &[u8], variable: Option<&str>, sample: &Sample) {
    let mut matrix = read(file, variable).unwrap_or_else(|fault| panic!("{fault}: {file:?}"));
    for sample in [sample, &sample.transposed()] {
        assert_eq!((matrix.rows, matrix.cols), (sample.rows, sample.cols));
        assert_eq!(matrix.entries().collect::<Vec<_>>(), sample.entries());
        let columns: Vec<_> = (0..matrix.cols).flat_map(|j| matrix.column(j)).collect();
        assert_eq!(columns, sample.column_major);
        matrix = matrix.transposed();
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_format_gives_the_same_matrix(a in finite_samples()) {
        for file in every_format(&a) {
            assert_holds(&file, None, &a);
        }
    }

    #[test]
    fn every_storage_type_gives_the_same_matrix(signed in samples((-128..128).prop_map(f64::from))) {
        let column_major = signed.column_major.iter().map(|value| 2.0 * value.max(0.0)).collect();
        let unsigned = Sample { column_major, ..signed };
        for dtype in ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4"] {
            let a = if dtype.starts_with('u') { &unsigned } else { &signed };
            for mat in [Mat('<'), Mat('>')] {
                let array = npy(&format!("{}{dtype}", mat.0), true, &[a.rows, a.cols], &a.column_major);
                assert_holds(&array, None, a);
                let file = mat.v5(&[mat.dense("D", a, dtype), mat.sparse("S", a, dtype)]);
                assert_holds(&file, Some("D"), a);
                assert_holds(&file, Some("S"), a);
            }
        }
    }

    #[test]
    fn written_archives_read_back(a in finite_samples(), text in "\\PC{0,20}") {
        let write = || {
            let mut writer = NpzWriter::new(Cursor::new(Vec::new()));
            writer.array("basis", &[a.rows, a.cols], a.column_major.clone()).unwrap();
            writer.array("empty", &[a.rows, 0], []).unwrap();
            writer.text("note", &text).unwrap();
            writer.finish().unwrap().into_inner()
        };
        let file = write();
        assert_eq!(file, write());
        assert_holds(&file, Some("basis"), &a);
        assert_holds(&file, Some("empty"), &Sample { cols: 0, column_major: Vec::new(), ..a });
        assert_eq!(detect::npz_text(Cursor::new(&file), "note").unwrap(), Some(text));
        assert_eq!(detect::npz_text(Cursor::new(&file), "other").unwrap(), None);
    }

    #[test]
    fn signals_read_back(a in finite_samples(), delimiter in "[,;\t ]") {
        let names: Vec<_> = (0..a.cols).map(|j| format!("u{j}")).collect();
        let mut file = format!("t,{}\n", names.join(","));
        for i in 0..a.rows {
            let row: String = (0..a.cols).map(|j| format!(",{:.17e}", a.at(i, j))).collect();
            file += &format!("{i}{row}\n");
        }
        let need = Need::Required;
        let inputs: Vec<_> = names.iter().map(|name| Input { name, alias: name, need }).collect();
        let file = file.replace(',', &delimiter);
        let log = detect::log(file.as_bytes(), &inputs, &Default::default()).unwrap();
        assert_eq!(log.times, (0..a.rows).map(|i| i as f64).collect::<Vec<_>>());
        let columns = a.column_major.chunks(a.rows).map(|column| Some(column.to_vec()));
        assert_eq!(log.columns, columns.collect::<Vec<_>>());
    }
}
