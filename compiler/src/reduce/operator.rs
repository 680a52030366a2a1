//! The tables of one projection. Galerkin and LSPG differ only in their rows.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::policy::Policy;
use super::project::{Piece, Projected, Role};
use crate::error::Result;
use crate::expr::Expr;
use crate::linalg;
use crate::projection::Projection;
use crate::runtime::internal::LinearSystem;

/// A polynomial residual in x̂. Galerkin drives it to zero, and LSPG minimises it.
///
/// Local bases share its terms, and differ only in their tables.
#[derive(Clone, Debug)]
pub struct Operator {
    pub projection: Projection,
    /// Whether the mass matrix is the identity, and so has no table.
    pub unit_mass: bool,
    pub blocks: Vec<RowBlock>,
    /// For each mode, the [`least_mass`] of its field.
    pub masses: Vec<f64>,
    pub policy: Policy,
}

/// A mass matrix is singular if its least gain is below this share of its largest.
const SINGULAR: f64 = 1e-10;

/// The least singular value of a field's part of ΨᵀM, for the test basis Ψ, or zero if that part is
/// singular. `mass` holds the field's columns of the mass table.
pub fn least_mass(mass: MatRef<f64>, projection: Projection) -> f64 {
    let values = linalg::left_singular(mass).map(|svd| svd.1).unwrap_or_default();
    let power = if projection == Projection::Lspg { 2 } else { 1 };
    let gain = |k: usize| values.get(k).map_or(0.0, |value| value.powi(power));
    let largest = gain(0);
    let least = gain(mass.ncols() - 1);
    if least > SINGULAR * largest { least } else { 0.0 }
}

/// For each mode, the [`least_mass`] of its field in that field's block of rows.
fn masses(blocks: &[RowBlock], projected: &[Projected], projection: Projection) -> Vec<f64> {
    let fields = blocks.iter().zip(projected).flat_map(|(block, rows)| {
        let is_diagonal =
            |group: &&Group| group.role == Role::Mass && group.factors == [rows.field];
        let mass =
            block.groups.iter().find(is_diagonal).map(|group| group.parts[0].tables[0].as_ref());
        let least = mass.map_or(0.0, |mass| least_mass(mass, projection));
        std::iter::repeat_n(least, rows.galerkin.nrows())
    });
    fields.collect()
}

/// The rows that come from one field's equations.
#[derive(Clone, Debug)]
pub struct RowBlock {
    pub rows: usize,
    pub groups: Vec<Group>,
}

/// The terms that differ only in θ: signal · (Σ θ · table) · monomials. The sum is formed when the
/// parameters are set.
#[derive(Clone, Debug)]
pub struct Group {
    pub role: Role,
    pub signal: Expr,
    /// The field of each factor, in order.
    pub factors: Vec<usize>,
    pub parts: Vec<Part>,
}

/// One summand θ · table of a [`Group`].
#[derive(Clone, Debug)]
pub struct Part {
    pub theta: Expr,
    /// The table for each basis.
    pub tables: Vec<Mat<f64>>,
}

impl Group {
    /// The number of monomials that the group multiplies.
    pub fn columns(&self) -> usize {
        self.parts[0].tables[0].ncols()
    }

    /// The sum Σ θ · table for one basis, at the `extended` parameters.
    pub fn fold(&self, basis: usize, extended: &[f64]) -> Mat<f64> {
        let (rows, columns) = self.parts[0].tables[basis].shape();
        let parts =
            self.parts.iter().map(|part| &part.tables[basis] * part.theta.value(extended, &[]));
        parts.fold(Mat::zeros(rows, columns), |sum, part| sum + part)
    }
}

/// Cuts a table into its pieces, and groups those that differ only in θ.
fn group(pieces: &[Piece], table: MatRef<f64>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for Piece { role, coefficient, factors, columns } in pieces {
        let table = table.subcols(columns.start, columns.len()).to_owned();
        let part = Part { theta: coefficient.theta.clone(), tables: vec![table] };
        let signal = coefficient.signal.clone();
        match groups
            .iter_mut()
            .find(|g| (g.role, &g.signal, &g.factors) == (*role, &signal, factors))
        {
            Some(group) => group.parts.push(part),
            None => groups.push(Group {
                role: *role,
                signal,
                factors: factors.clone(),
                parts: vec![part],
            }),
        }
    }
    groups.sort_by_key(|group| (group.role, group.factors.len()));
    groups
}

impl Projected {
    fn mass_pieces(&self) -> impl Iterator<Item = &Piece> {
        self.pieces.iter().filter(|piece| piece.role == Role::Mass)
    }
}

impl RowBlock {
    fn parts(&mut self) -> impl Iterator<Item = &mut Part> {
        self.groups.iter_mut().flat_map(|group| &mut group.parts)
    }

    /// Adds the tables of further bases. LSPG's can differ in height, which rows of zeros even out.
    fn join(&mut self, mut other: Self) {
        let rows = self.rows.max(other.rows);
        self.rows = rows;
        for (part, other) in self.parts().zip(other.parts()) {
            part.tables.append(&mut other.tables);
            for table in &mut part.tables {
                table.resize_with(rows, table.ncols(), |_, _| 0.0);
            }
        }
    }
}

impl Operator {
    /// Makes the tables from what was projected on each basis. `epsilon` is the round-off of the
    /// generated code.
    pub(super) fn new(
        projection: Projection,
        bases: &[Vec<Projected>],
        epsilon: f64,
    ) -> Result<Self> {
        let operators = bases.par_iter().map(|projected| match projection {
            Projection::Galerkin => Ok(Self::galerkin(projected)),
            Projection::Lspg => Self::lspg(projected, epsilon),
        });
        let operators = operators.collect::<Result<Vec<_>>>()?;
        let mut whole = operators.into_iter().reduce(Self::join).expect("there is a basis");
        for block in &mut whole.blocks {
            block.groups.retain(|group| !(whole.unit_mass && group.role == Role::Mass));
        }
        Ok(whole)
    }

    /// Adds the tables of the same operator in further bases.
    fn join(mut self, other: Self) -> Self {
        self.unit_mass &= other.unit_mass;
        for (mass, other) in self.masses.iter_mut().zip(other.masses) {
            *mass = mass.min(other);
        }
        for (block, other) in self.blocks.iter_mut().zip(other.blocks) {
            block.join(other);
        }
        self
    }

    /// The Galerkin operator ΦᵀK, with each field's rows divided by its reduced mass matrix where
    /// that is regular. The residual then has the units of the state, however small the entries of
    /// M.
    fn galerkin(projected: &[Projected]) -> Self {
        let mut unit_mass = true;
        let blocks = projected.iter().map(|block| {
            let mass = block.mass_pieces().find(|piece| piece.factors == [block.field]);
            let mass =
                mass.map(|piece| block.galerkin.subcols(piece.columns.start, piece.columns.len()));
            let table = mass
                .and_then(linalg::inverse)
                .map(|m| linalg::product(m.as_ref(), block.galerkin.as_ref()));
            unit_mass &= table.is_some() && block.mass_pieces().count() == 1;
            let table = table.as_ref().unwrap_or(&block.galerkin);
            RowBlock { rows: table.nrows(), groups: group(&block.pieces, table.as_ref()) }
        });
        let blocks: Vec<RowBlock> = blocks.collect();
        let masses = masses(&blocks, projected, Projection::Galerkin);
        Self {
            projection: Projection::Galerkin,
            unit_mass,
            blocks,
            masses,
            policy: Policy::Converged,
        }
    }

    /// The LSPG operator: the fewest rows T with TᵀT = KᵀK to the round-off `epsilon`, scaled so
    /// that the columns of MΦ have about unit length.
    fn lspg(projected: &[Projected], epsilon: f64) -> Result<Self> {
        let modes: usize = projected.iter().map(|block| block.galerkin.nrows()).sum();
        let energies = projected.iter().flat_map(|block| {
            block
                .mass_pieces()
                .map(|p| block.factor.subcols(p.columns.start, p.columns.len()).squared_norm_l2())
        });
        let size = (energies.sum::<f64>() / modes as f64).sqrt();
        let blocks = projected.iter().map(|block| {
            let table = truncate(block, epsilon)? / if size > 0.0 { size } else { 1.0 };
            Ok(RowBlock { rows: table.nrows(), groups: group(&block.pieces, table.as_ref()) })
        });
        let blocks: Vec<RowBlock> = blocks.collect::<Result<_>>()?;
        let masses = masses(&blocks, projected, Projection::Lspg);
        Ok(Self {
            projection: Projection::Lspg,
            unit_mass: false,
            blocks,
            masses,
            policy: Policy::Converged,
        })
    }

    /// Whether the residual is linear in x̂, with a matrix that no input changes.
    pub fn is_linear(&self) -> bool {
        self.blocks.iter().flat_map(|block| &block.groups).all(|group| match group.factors.len() {
            0 => true,
            1 => group.signal.is_one() && group.factors[0] < self.blocks.len(),
            _ => false,
        })
    }

    /// The shape of the linear system that each Newton iteration solves.
    pub fn linear_system(&self) -> LinearSystem {
        LinearSystem {
            modes: self.masses.len(),
            rows: self.blocks.iter().map(|block| block.rows).sum(),
            least_squares: self.projection == Projection::Lspg,
        }
    }

    /// How many numbers the tables of one basis hold.
    pub fn coefficients(&self) -> usize {
        let parts =
            self.blocks.iter().flat_map(|block| &block.groups).flat_map(|group| &group.parts);
        parts.map(|part| part.tables[0].nrows() * part.tables[0].ncols()).sum()
    }
}

/// Drops the rows of R that change no entry of KᵀK by more than `epsilon`·‖kᵢ‖‖kⱼ‖, which is what
/// rounding that entry would do. Scaling by the columns' norms frees the result of units.
///
/// The rows are singular vectors and not a triangle, because only those are stable against
/// round-off when K is nearly rank deficient, so that every CPU generates the same tables.
fn truncate(block: &Projected, epsilon: f64) -> Result<Mat<f64>> {
    let factor = &block.factor;
    let mut norms: Vec<f64> = factor.col_iter().map(|column| column.norm_l2()).collect();
    for piece in &block.pieces {
        // A column that cancelled to round-off is not blown up to a direction of its own.
        let norms = &mut norms[piece.columns.clone()];
        let floor = 1e-4 * norms.iter().fold(0.0, |largest: f64, norm| largest.max(*norm));
        for norm in norms {
            *norm = if floor > 0.0 { norm.max(floor) } else { 1.0 };
        }
    }
    let scaled = Mat::from_fn(factor.nrows(), factor.ncols(), |i, j| factor[(i, j)] / norms[j]);
    let (left, values) = linalg::left_singular(scaled.as_ref())?;
    let rank = values
        .iter()
        .take_while(|sigma| *sigma * *sigma > epsilon)
        .count()
        .max(1)
        .min(values.len());
    let left = left.subcols(0, rank);
    let mut rows = linalg::product(left.transpose(), scaled.as_ref());

    // KᵀK − TᵀT is the Gram matrix of what was dropped, so its columns bound every entry.
    let mut dropped = scaled;
    linalg::add_product(dropped.as_mut(), -1.0, left, rows.as_ref());
    if dropped.col_iter().any(|column| column.squared_norm_l2() > 2.0 * epsilon) {
        return Ok(factor.clone());
    }
    linalg::fix_signs(rows.as_mut().transpose_mut());
    Ok(Mat::from_fn(rank, factor.ncols(), |i, j| rows[(i, j)] * norms[j]))
}
