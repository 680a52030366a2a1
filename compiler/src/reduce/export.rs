//! Writes the paper's reduced operators in the paper's shapes. `docs/method.md` names them.

use std::io::{self, Seek, Write};

use faer::{Mat, MatRef};

use super::ReducedModel;
use super::monomials::{monomials, tuples};
use super::project::{Piece, Role};
use crate::assemble::Coefficient;
use crate::basis::Basis;
use crate::expr::Names;
use crate::formats::NpzWriter;
use crate::{limits, linalg};

/// The entry that marks an `.npz` file as exported operators.
pub const MARKER: &str = "romc_operators";

/// One term of the model over all fields, with a column for each entry of x̂ ⊗ … ⊗ x̂.
struct ExportedTerm<'a> {
    name: String,
    role: Role,
    coefficient: &'a Coefficient,
    degree: usize,
}

impl ExportedTerm<'_> {
    /// Whether a piece of K belongs to this term.
    fn holds(&self, piece: &Piece) -> bool {
        // The file has one matrix for a term, whether or not its rows have mass.
        (self.role == Role::Mass, self.coefficient, self.degree)
            == (piece.role == Role::Mass, &piece.coefficient, piece.factors.len())
    }
}

/// The model's terms with the paper's names. A repeated name gets a number, as in A, A2, A3.
fn terms(model: &ReducedModel) -> Vec<ExportedTerm<'_>> {
    let mut terms: Vec<ExportedTerm> = Vec::new();
    for piece in model.projected[0].iter().flat_map(|block| &block.pieces) {
        let role = piece.role;
        let coefficient = &piece.coefficient;
        let degree = piece.factors.len();
        let name = match (role, degree, coefficient.signal.is_one()) {
            (Role::Mass, ..) => "M",
            (_, 0, true) => "C",
            (_, 0, false) => "B",
            (_, 1, true) => "A",
            (_, 1, false) => "N",
            (_, 2, _) => "F",
            (_, 3, _) => "Cubic",
            _ => "Quartic",
        };
        if !terms.iter().any(|term| term.holds(piece)) {
            let same = |term: &&ExportedTerm| {
                term.name.trim_end_matches(|c: char| c.is_ascii_digit()) == name
            };
            let name = match terms.iter().filter(same).count() {
                0 => name.to_owned(),
                earlier => format!("{name}{}", earlier + 1),
            };
            terms.push(ExportedTerm { name, role, coefficient, degree });
        }
    }
    terms
}

/// A term's columns of each field's table, stacked. Each monomial's column is shared equally among
/// the orderings of its factors.
fn unpack(model: &ReducedModel, term: &ExportedTerm, tables: &[MatRef<f64>]) -> Mat<f64> {
    let sizes = vec![model.space.basis.len(); term.degree];
    let mut out = Mat::zeros(tables.iter().map(MatRef::nrows).sum(), sizes.iter().product());
    let mut row = 0;
    for (block, table) in model.projected[0].iter().zip(tables) {
        for piece in block.pieces.iter().filter(|piece| term.holds(piece)) {
            let packed = monomials(&model.ranges(&piece.factors));
            for (column, mut tuple) in tuples(&sizes).enumerate() {
                tuple.sort_unstable();
                if let Ok(k) = packed.binary_search(&tuple) {
                    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
                    let repeats: f64 =
                        tuple.chunk_by(|a, b| a == b).map(|same| factorial(same.len())).product();
                    let share =
                        table.col(piece.columns.start + k) * (repeats / factorial(term.degree));
                    let mut target = out.as_mut().col_mut(column).subrows_mut(row, table.nrows());
                    target += share;
                }
            }
        }
        row += table.nrows();
    }
    out
}

/// Writes Φ, the offset's vectors and each field's singular values.
fn write_basis(npz: &mut NpzWriter<impl Write + Seek>, basis: &Basis) -> io::Result<()> {
    let rows = basis.fields.last().map_or(0, |field| field.rows.end);
    let modes = basis.fields.iter().flat_map(|field| {
        field.modes.col_iter().flat_map(move |mode| {
            let entry = move |i: usize| {
                if field.rows.contains(&i) { mode[i - field.rows.start] } else { 0.0 }
            };
            (0..rows).map(entry)
        })
    });
    npz.array("basis", &[rows, basis.len()], modes)?;
    let offset = basis.offset.iter().flat_map(|part| part.vector.iter().copied());
    npz.array("offset", &[rows, basis.offset.len()], offset)?;
    for (k, field) in basis.fields.iter().enumerate() {
        let name = if k == 0 { "singular_values".into() } else { format!("singular_values_{k}") };
        npz.array(&name, &[field.singular_values.len()], field.singular_values.iter().copied())?;
    }
    Ok(())
}

/// Writes the basis and the operators of a model with one basis as an `.npz` file.
pub fn export(out: impl Write + Seek, model: &ReducedModel, names: &Names) -> io::Result<()> {
    let terms = terms(model);
    let basis = &model.space.basis;
    let has_lspg = model.projected[0].iter().any(|block| block.factor.nrows() > 0);
    let columns: f64 = terms.iter().map(|term| (basis.len() as f64).powi(term.degree as i32)).sum();
    let size = columns * if has_lspg { columns } else { basis.len() as f64 };
    if size > limits::EXPORTED {
        return Err(io::Error::new(
            io::ErrorKind::FileTooLarge,
            format!(
                "unpacked, the operators have {size:.1e} numbers: \
                 use fewer modes, or --projection galerkin"
            ),
        ));
    }

    let names = basis.extended_names(names);
    let listed = terms.iter().map(|term| {
        let coefficient = names.show(&term.coefficient.theta.times(&term.coefficient.signal));
        serde_json::json!({"name": term.name, "degree": term.degree, "coefficient": coefficient})
    });
    let offsets: Vec<String> = basis.offset.iter().map(|part| names.show(&part.weight)).collect();
    let header = serde_json::json!({
        "terms": listed.collect::<Vec<_>>(),
        "offset": offsets,
        "modes": basis.sizes(),
    });

    let mut npz = NpzWriter::new(out);
    npz.text(MARKER, &header.to_string())?;
    write_basis(&mut npz, basis)?;

    let mut write = |name: String, a: Mat<f64>| {
        npz.array(&name, &[a.nrows(), a.ncols()], linalg::entries(a.as_ref()))
    };
    let tables: Vec<_> = model.projected[0].iter().map(|block| block.galerkin.as_ref()).collect();
    for term in &terms {
        write(format!("galerkin_{}", term.name), unpack(model, term, &tables))?;
    }
    if has_lspg {
        let tables: Vec<_> = model.projected[0].iter().map(|block| block.factor.as_ref()).collect();
        let factors: Vec<_> =
            terms.iter().map(|term| (&term.name, unpack(model, term, &tables))).collect();
        for (left, a) in &factors {
            for (right, b) in &factors {
                write(format!("lspg_{left}_{right}"), linalg::product(a.transpose(), b.as_ref()))?;
            }
        }
    }
    npz.finish()?.flush()
}
