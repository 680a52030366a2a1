//! The inner product that modes are orthonormal in, and the SVD in that inner product.

use faer::{Mat, MatRef};

use crate::assemble::{Block, EquationKind, System, Tensor};
use crate::error::{Diagnostic, Result};
use crate::linalg;
use crate::plan::{InnerProduct, Plan};

/// The weight W of a block's inner product, or `None` if the inner product is the plain one.
fn weight<'a>(plan: &Plan, system: &'a System, block: &Block) -> Option<&'a Tensor> {
    let volumes = system.physics.weight.as_ref();
    let mass = volumes.or(system.mass.as_ref())?;
    if !system.is_of_state(block) {
        return None;
    }
    let is_weighted = match plan.inner_product {
        InnerProduct::Plain => false,
        InnerProduct::Mass => true,
        InnerProduct::MassIfPositive => {
            let differential =
                system.terms.iter().all(|term| term.kind == EquationKind::Differential);
            (volumes.is_some() || differential) && looks_positive(mass, system.size())
        }
    };
    is_weighted.then_some(mass)
}

/// The product W `a`, with the block's part of the weight W, or `None` if there is no weight.
pub fn weighted(plan: &Plan, system: &System, block: &Block, a: MatRef<f64>) -> Option<Mat<f64>> {
    let mass = weight(plan, system, block)?;
    let range = &block.range;
    let mut out = Mat::zeros(a.nrows(), a.ncols());
    for j in 0..a.ncols() {
        for entry in mass.rows(range).iter().filter(|entry| range.contains(&(entry.at[0] as usize)))
        {
            let row = entry.row as usize - range.start;
            let column = entry.at[0] as usize - range.start;
            out[(row, j)] += entry.value * a[(column, j)];
        }
    }
    Some(out)
}

/// Whether a matrix is symmetric, and each of its principal minors of order 1 and 2 is positive.
fn looks_positive(mass: &Tensor, size: usize) -> bool {
    let value_at = |row: usize, column: u32| {
        let entries = mass.rows(&(row..row + 1));
        entries.binary_search_by_key(&column, |entry| entry.at[0]).map_or(0.0, |k| entries[k].value)
    };
    let diagonal: Vec<f64> = (0..size).map(|row| value_at(row, row as u32)).collect();
    diagonal.iter().all(|value| *value > 0.0)
        && mass.entries.iter().filter(|entry| entry.row != entry.at[0]).all(|entry| {
            let column = entry.at[0] as usize;
            let scale = (diagonal[entry.row as usize] * diagonal[column]).sqrt();
            let symmetric = (entry.value - value_at(column, entry.row)).abs() <= 1e-10 * scale;
            symmetric && entry.value.abs() < (1.0 - 1e-8) * scale
        })
}

/// For orthonormal `q` and `weighted` = W `q`, the Cholesky factor R of qᵀW q, and R⁻¹. The columns
/// of `q` R⁻¹ are orthonormal in W.
pub fn whitening(block: &Block, q: MatRef<f64>, weighted: MatRef<f64>) -> Result<[Mat<f64>; 2]> {
    let gram = linalg::product(q.transpose(), weighted);
    let symmetric = (&gram - gram.transpose()).norm_max() <= 1e-8 * gram.norm_max();
    // Where rows have very different units, round-off alone can make the matrix indefinite.
    let cholesky = gram.llt(faer::Side::Lower).or_else(|_| {
        let round_off = 1e-14 * gram.norm_max();
        (&gram + Mat::<f64>::identity(q.ncols(), q.ncols()) * round_off).llt(faer::Side::Lower)
    });
    let cholesky = match cholesky {
        Ok(cholesky) if symmetric => cholesky,
        _ => {
            let message = format!(
                "`weight: Mass` needs a symmetric positive definite mass matrix, \
                 and that of `{}` is not",
                block.name
            );
            return Err(Diagnostic::new(message).help("set `weight: None`").into());
        }
    };
    let forward = cholesky.L().transpose().to_owned();
    let mut back = Mat::identity(q.ncols(), q.ncols());
    forward.solve_upper_triangular_in_place(&mut back);
    Ok([forward, back])
}

/// The modes and the singular values of some columns, in POD's inner product.
pub fn decompose(
    plan: &Plan,
    system: &System,
    block: &Block,
    columns: MatRef<f64>,
) -> Result<(Mat<f64>, Vec<f64>)> {
    let (mut modes, mut singular_values) = linalg::left_singular(columns)?;
    if let Some(weighted) = weighted(plan, system, block, modes.as_ref())
        && weighted.ncols() > 0
    {
        let [forward, back] = whitening(block, modes.as_ref(), weighted.as_ref())?;
        let scaled = Mat::from_fn(forward.nrows(), forward.ncols(), |i, j| {
            forward[(i, j)] * singular_values[j]
        });
        let (rotation, values) = linalg::left_singular(scaled.as_ref())?;
        modes = linalg::product(
            modes.as_ref(),
            linalg::product(back.as_ref(), rotation.as_ref()).as_ref(),
        );
        singular_values = values;
    }
    linalg::fix_signs(modes.as_mut());
    Ok((modes, singular_values))
}
