//! Tests of every format, through the same entry points that read a file.

mod binary_files;
mod clocks;
mod fitting;
pub mod fuzz;
mod logs;
mod other_programs;
mod public_data;
mod round_trip;
mod text_files;
mod unseen;
mod writers;

use std::io::Cursor;

use super::error::Fault;
use super::{Matrix, detect};

fn read(bytes: impl AsRef<[u8]>, variable: Option<&str>) -> Result<Matrix, Fault> {
    detect::matrix(Cursor::new(bytes.as_ref().to_vec()), variable)
}

#[track_caller]
fn check<const COLS: usize>(bytes: impl AsRef<[u8]>, rows: &[[f64; COLS]]) {
    let matrix = read(bytes, None).unwrap_or_else(|fault| panic!("{fault}"));
    assert_eq!((matrix.rows, matrix.cols), (rows.len(), COLS));
    for j in 0..COLS {
        assert_eq!(matrix.column(j), rows.iter().map(|row| row[j]).collect::<Vec<_>>());
    }
}

#[track_caller]
fn check_error<T: std::fmt::Debug>(result: Result<T, impl ToString>, part: &str) {
    let message = result.map_err(|error| error.to_string()).expect_err(part);
    assert!(message.contains(part), "expected {part:?} in {message:?}");
}

#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, part: &str) {
    check_error(read(bytes, None), part);
}
