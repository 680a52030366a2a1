//! Plain writers of each format, which share no code with the readers.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use zip::write::SimpleFileOptions;

/// A small dense matrix.
#[derive(Debug, Clone)]
pub struct Sample {
    pub rows: usize,
    pub cols: usize,
    pub column_major: Vec<f64>,
}

impl Sample {
    pub fn at(&self, i: usize, j: usize) -> f64 {
        self.column_major[j * self.rows + i]
    }

    pub fn transposed(&self) -> Self {
        let values = (0..self.rows).flat_map(|i| (0..self.cols).map(move |j| self.at(i, j)));
        Self { rows: self.cols, cols: self.rows, column_major: values.collect() }
    }

    pub fn entries(&self) -> Vec<(usize, usize, f64)> {
        let all = (0..self.cols).flat_map(|j| (0..self.rows).map(move |i| (i, j, self.at(i, j))));
        all.filter(|entry| entry.2 != 0.0).collect()
    }

    /// The rows, columns and values of the entries.
    fn triplets(&self) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
        self.entries().into_iter().map(|(i, j, value)| (i as f64, j as f64, value)).collect()
    }

    fn pointers(&self) -> Vec<f64> {
        let before = |j| self.entries().iter().filter(|entry| entry.1 < j).count() as f64;
        (0..=self.cols).map(before).collect()
    }
}

/// Encodes `values` in a NumPy dtype, such as `>i4`.
pub fn encode(dtype: &str, values: &[f64]) -> Vec<u8> {
    let size = dtype[2..].parse().unwrap();
    let one = |&value: &f64| {
        let mut bytes = match &dtype[1..] {
            "f8" => value.to_le_bytes().to_vec(),
            "f4" => (value as f32).to_le_bytes().to_vec(),
            _ => (value as i64).to_le_bytes()[..size].to_vec(),
        };
        if dtype.starts_with('>') {
            bytes.reverse();
        }
        bytes
    };
    values.iter().flat_map(one).collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut out = GzEncoder::new(Vec::new(), Compression::fast());
    out.write_all(bytes).unwrap();
    out.finish().unwrap()
}

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

pub fn market_coordinate(a: &Sample) -> String {
    let entries = a.entries();
    let lines =
        entries.iter().rev().map(|(i, j, value)| format!("{} {} {value:e}\n", i + 1, j + 1));
    let size = format!("{} {} {}\n", a.rows, a.cols, entries.len());
    format!("%%MatrixMarket matrix coordinate real general\n{size}{}", String::from_iter(lines))
}

pub fn market_array(a: &Sample) -> String {
    let lines: String = a.column_major.iter().map(|value| format!("{value:E}\r\n")).collect();
    let lines = lines.replace('E', "D");
    format!("%%MatrixMarket matrix array real general\r\n{} {}\r\n{lines}", a.rows, a.cols)
}

pub fn table(a: &Sample, delimiter: &str) -> String {
    let row = |i| (0..a.cols).map(|j| format!("{:.17e}", a.at(i, j))).collect::<Vec<_>>();
    (0..a.rows).map(|i| row(i).join(delimiter) + "\n").collect()
}

pub fn harwell_boeing(a: &Sample) -> String {
    let (rows, _, values) = a.triplets();
    let cards = |fields: Vec<String>, per_line| -> String {
        fields.chunks(per_line).map(|card| card.concat() + "\n").collect()
    };
    // Fields of two digits touch.
    let integers =
        |indices: &[f64]| cards(indices.iter().map(|k| format!("{:2}", k + 1.0)).collect(), 4);
    let reals = values.iter().map(|value| format!("{value:24.16E}").replace('E', "D"));
    let sizes: String =
        [a.rows, a.cols, values.len(), 0].iter().map(|n| format!("{n:14}")).collect();
    let header = format!("title\n9 3 3 3 0\nRRA{:11}{sizes}\n(4I2) (4I2) (1P,3D24.16)\n", "");
    header + &integers(&a.pointers()) + &integers(&rows) + &cards(reals.collect(), 3)
}

/// Writes a PETSc file with integers of the type `>i4` or `>i8`.
pub fn petsc(a: &Sample, integer: &str, dense: bool) -> Vec<u8> {
    let by_rows = a.transposed();
    let (columns, _, values) = by_rows.triplets();
    let header = |count| encode(integer, &[1_211_216.0, a.rows as f64, a.cols as f64, count]);
    if dense {
        return [header(-1.0), encode(">f8", &by_rows.column_major)].concat();
    }
    let lengths: Vec<f64> = by_rows.pointers().windows(2).map(|ends| ends[1] - ends[0]).collect();
    let indices = encode(integer, &[lengths, columns].concat());
    [header(values.len() as f64), indices, encode(">f8", &values)].concat()
}

pub fn npy_raw(dtype: &str, fortran: bool, shape: &[usize], data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let shape: String = shape.iter().map(|n| format!("{n}, ")).collect();
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

pub fn npy(dtype: &str, fortran: bool, shape: &[usize], values: &[f64]) -> Vec<u8> {
    npy_raw(dtype, fortran, shape, &encode(dtype, values))
}

pub type Arrays = Vec<(&'static str, Vec<u8>)>;

pub fn npz(arrays: &[(&str, Vec<u8>)], compressed: bool) -> Vec<u8> {
    use zip::CompressionMethod::{Deflated, Stored};
    let method = if compressed { Deflated } else { Stored };
    let options = SimpleFileOptions::default().compression_method(method);
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in arrays {
        zip.start_file(format!("{name}.npy"), options).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub const SCIPY_FORMATS: [&str; 5] = ["csc", "csr", "coo", "dia", "bsr"];

pub fn scipy(a: &Sample, format: &str) -> Arrays {
    let integers = |values: &[f64]| npy("<i8", false, &[values.len()], values);
    let data = |values: &[f64]| ("data", npy("<f8", false, &[values.len()], values));
    let compressed = |a: &Sample| {
        let (indices, _, values) = a.triplets();
        vec![("indices", integers(&indices)), ("indptr", integers(&a.pointers())), data(&values)]
    };
    let mut arrays = match format {
        "csc" => compressed(a),
        "csr" => compressed(&a.transposed()),
        "coo" => {
            let (rows, columns, values) = a.triplets();
            vec![("row", integers(&rows)), ("col", integers(&columns)), data(&values)]
        }
        "dia" => {
            let offsets: Vec<_> = (0..a.rows + a.cols).map(|d| d as f64 - a.rows as f64).collect();
            let at = |d: usize, j: usize| match (j + a.rows).checked_sub(d) {
                Some(i) if i < a.rows => a.at(i, j),
                _ => f64::NAN,
            };
            let values: Vec<_> =
                (0..offsets.len()).flat_map(|d| (0..a.cols).map(move |j| at(d, j))).collect();
            let data = npy("<f8", false, &[offsets.len(), a.cols], &values);
            vec![("offsets", integers(&offsets)), ("data", data)]
        }
        // Each column is one block.
        _ => vec![
            ("indices", integers(&(0..a.cols).map(|j| j as f64).collect::<Vec<_>>())),
            ("indptr", integers(&[0.0, a.cols as f64])),
            ("data", npy("<f8", false, &[a.cols, a.rows, 1], &a.column_major)),
        ],
    };
    arrays.push(("format", npy_raw("|S3", false, &[], format.as_bytes())));
    arrays.push(("shape", integers(&[a.rows as f64, a.cols as f64])));
    arrays
}

/// A writer of MAT-files in the byte order `<` or `>`.
#[derive(Clone, Copy)]
pub struct Mat(pub char);

impl Mat {
    fn numbers(self, dtype: &str, values: &[f64]) -> Vec<u8> {
        encode(&format!("{}{dtype}", self.0), values)
    }

    pub fn v4(self, class: usize, rows: usize, cols: usize, values: &[f64]) -> Vec<u8> {
        let code = class + if self.0 == '>' { 1000 } else { 0 };
        let complex = usize::from(values.len() > rows * cols);
        let header = self.numbers("i4", &[code, rows, cols, complex, 2].map(|n| n as f64));
        [header, b"A\0".to_vec(), self.numbers("f8", values)].concat()
    }

    pub fn v4_sparse(self, a: &Sample) -> Vec<u8> {
        let (rows, columns, values) = a.triplets();
        let numbered = |indices: Vec<f64>, last: usize| {
            indices.into_iter().map(|i| i + 1.0).chain([last as f64]).collect()
        };
        let height = values.len() + 1;
        let table = [numbered(rows, a.rows), numbered(columns, a.cols), values, vec![0.0]];
        self.v4(2, height, 3, &table.concat())
    }

    pub fn element(self, code: usize, data: &[u8]) -> Vec<u8> {
        let tag = match data.len() {
            small @ 1..=4 => self.numbers("u4", &[(small << 16 | code) as f64]),
            large => self.numbers("u4", &[code as f64, large as f64]),
        };
        let mut bytes = [&tag, data].concat();
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    pub fn part(self, dtype: &str, values: &[f64]) -> Vec<u8> {
        let codes = ["", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8"];
        self.element(codes.iter().position(|&d| d == dtype).unwrap(), &self.numbers(dtype, values))
    }

    pub fn variable(self, name: &str, flags: u32, shape: &[usize], parts: &[Vec<u8>]) -> Vec<u8> {
        let shape: Vec<_> = shape.iter().map(|&n| n as f64).collect();
        let flags = self.part("u4", &[flags.into(), 0.0]);
        let body =
            [flags, self.part("i4", &shape), self.element(1, name.as_bytes()), parts.concat()];
        self.element(14, &body.concat())
    }

    pub fn dense(self, name: &str, a: &Sample, dtype: &str) -> Vec<u8> {
        self.variable(name, 6, &[a.rows, a.cols], &[self.part(dtype, &a.column_major)])
    }

    pub fn sparse(self, name: &str, a: &Sample, dtype: &str) -> Vec<u8> {
        let (mut rows, _, values) = a.triplets();
        // MATLAB also saves a matrix's spare room.
        rows.push(0.0);
        let parts =
            [self.part("i4", &rows), self.part("i4", &a.pointers()), self.part(dtype, &values)];
        self.variable(name, 5, &[a.rows, a.cols], &parts)
    }

    pub fn compressed(self, variable: &[u8]) -> Vec<u8> {
        let mut out = ZlibEncoder::new(Vec::new(), Compression::fast());
        out.write_all(variable).unwrap();
        let data = out.finish().unwrap();
        [self.numbers("u4", &[15.0, data.len() as f64]), data].concat()
    }

    pub fn v5(self, variables: &[Vec<u8>]) -> Vec<u8> {
        let text = format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes();
        [text, self.numbers("u2", &[0x100, 0x4d49].map(f64::from)), variables.concat()].concat()
    }
}

/// Writes `a` in every format that holds any `f64` exactly.
pub fn every_format(a: &Sample) -> Vec<Vec<u8>> {
    let shape = [a.rows, a.cols];
    let fortran = npy(">f8", true, &shape, &a.column_major);
    let mut files = vec![
        market_coordinate(a).into_bytes(),
        gzip(market_coordinate(a).as_bytes()),
        market_array(a).into_bytes(),
        table(a, "  ").into_bytes(),
        table(a, ",").into_bytes(),
        table(a, ";").replace('.', ",").replace('\n', ";\n").into_bytes(),
        utf16(&table(a, "\t"), u16::to_le_bytes),
        npy("<f8", false, &shape, &a.transposed().column_major),
        npz(&[("A", fortran.clone())], true),
        fortran,
        harwell_boeing(a).into_bytes(),
        petsc(a, ">i4", false),
        petsc(a, ">i8", false),
        petsc(a, ">i4", true),
    ];
    files.extend(SCIPY_FORMATS.map(|format| npz(&scipy(a, format), false)));
    for mat in [Mat('<'), Mat('>')] {
        files.extend([mat.v4(0, a.rows, a.cols, &a.column_major), mat.v4_sparse(a)]);
        for variable in [mat.dense("A", a, "f8"), mat.sparse("operator", a, "f8")] {
            files.extend([mat.v5(&[mat.compressed(&variable)]), mat.v5(&[variable])]);
        }
    }
    files
}
