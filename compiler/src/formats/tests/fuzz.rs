//! Mutated files must give a valid matrix or an error: no panic, no hang, no huge allocation.
//!
//! `ROMC_FUZZ_ITERATIONS` sets the number of mutants of each sample file.

use std::io::Cursor;

use fastrand::Rng;

use super::super::readings::{Layout, hint};
use super::super::tabular::Need;
use super::super::{Shape, detect, text};
use super::fitting::fit;
use super::logs::inputs;
use super::other_programs::FILES;
use super::read;
use super::writers::{Mat, SCIPY_FORMATS, Sample, every_format, npz, scipy};

const TOKENS: [&[u8]; 16] = [
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff\xff\xff\xff\x7f",
    b"\0\0\0\0",
    b"18446744073709551615",
    b"4294967296",
    b"0",
    b"-1",
    b"1e999",
    b"\n",
    b"\r",
    b",",
    b"\"",
    b" #",
    b"\xe2\x88\x92",
    b"\xc2\xa0",
];

pub fn mutate(rng: &mut Rng, bytes: &mut Vec<u8>) {
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..=bytes.len());
        let span = |length: usize| at..bytes.len().min(at + length);
        let token = TOKENS[rng.usize(..TOKENS.len())];
        let (range, replacement) = match rng.u8(..12) {
            0..3 => (span(1), vec![rng.u8(..)]),
            3..6 => (span(1), vec![rng.u8(..20)]),
            6..8 => (span(token.len()), token.to_vec()),
            8 => (span(rng.usize(..2)), token.to_vec()),
            9 => (span(rng.usize(..16)), Vec::new()),
            10 => (span(0), bytes[span(rng.usize(..64))].to_vec()),
            _ => (at..bytes.len(), Vec::new()),
        };
        bytes.splice(range, replacement);
    }
}

fn exercise(file: &[u8], variable: Option<&str>) {
    match read(file, variable) {
        Ok(matrix) => {
            for shape in [Shape::Square, Shape::Columns(2), Shape::Exactly(3, 1)] {
                for layout in [None, Some(Layout::Triplets(None))] {
                    let _ = fit(matrix.clone(), shape, layout).map(|fitted| hint(&fitted.matrix));
                }
            }
            let entries: Vec<_> = matrix.entries().collect();
            assert!(entries.is_sorted_by(|a, b| (a.1, a.0) < (b.1, b.0)));
            assert!(entries.iter().all(|e| e.0 < matrix.rows && e.1 < matrix.cols));
            assert!(entries.iter().all(|e| e.2.is_finite()));
            assert_eq!(matrix.transposed().entries().count(), entries.len());
        }
        Err(fault) => assert!(!fault.to_string().contains(char::is_control)),
    }
    match detect::log(file, &inputs(Need::Optional), &Default::default()) {
        Ok(log) => {
            assert!(!log.times.is_empty() && log.times.is_sorted());
            assert!(log.columns.iter().flatten().all(|values| values.len() == log.times.len()));
            assert!(
                log.columns.iter().flatten().flatten().chain(&log.times).all(|x| x.is_finite())
            );
        }
        Err(fault) => assert!(!fault.to_string().contains(char::is_control)),
    }
    let _ = text::read_all(file, 1 << 20);
    let _ = detect::npz_text(Cursor::new(file), "format");
}

pub fn iterations() -> u64 {
    let given = std::env::var("ROMC_FUZZ_ITERATIONS");
    given.map_or(300, |count| count.parse().expect("ROMC_FUZZ_ITERATIONS is a whole number"))
}

fn fuzz(variable: Option<&str>, mut mutant: impl FnMut(&mut Rng) -> Vec<u8>) {
    for seed in 0..iterations() {
        let file = mutant(&mut Rng::with_seed(seed));
        let outcome = std::panic::catch_unwind(|| exercise(&file, variable));
        assert!(outcome.is_ok(), "seed {seed}: b\"{}\"", file.escape_ascii());
    }
}

fn sample() -> Sample {
    Sample { rows: 2, cols: 3, column_major: vec![1.5, 0.0, -2.0, 3.0, 0.0, 4e-9] }
}

#[test]
fn whole_files() {
    let texts = [
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 3\n",
        "%%MatrixMarket matrix array complex skew-symmetric\n3 3\n1 0\n2 0\n3 0\n",
        "Title\n\"t\";u;v\n0;1,5;2\n0,5;3;4\n",
        "# t,u\n0,1\n1,5\n",
        "3 3 3\n1 1 2.5\n2 1 -1\n3 3 0\n",
        ",0,1,2\n0,1,1,2.5\n1,2,1,-1\n",
        "0,1\n1.5,2\n3,4\n",
        ";a;b\nx;1;2\ny;3;4\n",
        "Time [ms],note,U (W)\nms,,W\n1700000000000,\"a\nb\",\"1,000.5\"\n1700000000500,#2,3\n",
        "timestamp u [W]\n2024-02-28 23:59:59.5+01:00 1\n2024-03-01T00:00:00Z 2\n",
        "Step\tTime\tProg Time\tu\tDate\n1\t23:59:00\t0d 00:00:00\t1\t12/31 23:59\n\
         2\t00:00:00\t0d 00:01:00\t2\t01/01 00:00\n",
        "X0\t0\nDelta_X\t0,5\nX_Value\tu\n\t1\n\t2\n",
        "Set no  time  u\n1 a  0:00:00:00  1\n2  0:00:01:00  2\n",
        "Date;Time;u\n01/02/2024;11:59 PM;1\n01/13/2024;0 days 00:00:01,5;2\n",
    ];
    let mat = Mat('<');
    let parts = [mat.part("i4", &[1.0]), mat.part("i4", &[0.0, 1.0]), mat.element(9, &[1])];
    let logical = mat.v5(&[mat.variable("A", 0x205, &[2, 1], &parts)]);
    for file in every_format(&sample()).into_iter().chain(texts.map(Vec::from)).chain([logical]) {
        fuzz(None, |rng| {
            let mut file = file.clone();
            mutate(rng, &mut file);
            file
        });
    }
}

/// Checksums would stop most mutants of a whole archive before they reach the sparse layouts.
#[test]
fn arrays_inside_an_archive() {
    for arrays in SCIPY_FORMATS.map(|format| scipy(&sample(), format)) {
        fuzz(None, |rng| {
            let mut arrays = arrays.clone();
            let victim = rng.usize(..arrays.len());
            mutate(rng, &mut arrays[victim].1);
            npz(&arrays, false)
        });
    }
}

#[test]
fn groups_and_structs() {
    for (file, variables) in FILES {
        for variable in [None, Some(variables[0])] {
            fuzz(variable, |rng| {
                // These files are full of addresses, so a mutant that is shifted dies at once.
                let mut file = file.to_vec();
                for _ in 0..rng.usize(1..6) {
                    let at = rng.usize(..file.len());
                    let mut part: Vec<u8> = file[at..].iter().copied().take(8).collect();
                    mutate(rng, &mut part);
                    file[at..].iter_mut().zip(part).for_each(|(byte, new)| *byte = new);
                }
                file
            });
        }
    }
}
