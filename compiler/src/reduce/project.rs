//! Forms the matrix K of the full residual K z, a few rows at a time, and keeps only ΦᵀK and the
//! triangular factor of K.
//!
//! The work is in proportion to the tensors' entries. Nothing of size N² is ever formed.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use faer::{Mat, MatRef};

use super::monomials::{monomials, tuples};
use crate::assemble::{Coefficient, Entry, EquationKind, System, Tensor, Term};
use crate::basis::{Basis, FieldBasis, Samples};
use crate::expr::Expr;
use crate::limits::DEGREE;
use crate::linalg;
use crate::projection::Projection;

/// The part that a term plays in a stage's residual, which decides the weight that it gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A term of the mass matrix, which multiplies the scheme's difference Σ αⱼ x̂ⱼ.
    Mass,
    /// A term of the right-hand side, in rows that have mass.
    Rate,
    /// A term of the right-hand side, in rows without mass.
    Algebraic,
}

/// The columns of K that share a coefficient and the fields of their factors.
#[derive(Clone, Debug)]
pub struct Piece {
    pub role: Role,
    pub coefficient: Coefficient,
    /// The field of each factor.
    pub factors: Vec<usize>,
    pub columns: Range<usize>,
}

/// What is kept of the rows of K that belong to one field.
#[derive(Clone, Debug)]
pub struct Projected {
    pub field: usize,
    pub pieces: Vec<Piece>,
    /// The Galerkin projection ΦᵀK.
    pub galerkin: Mat<f64>,
    /// A factor R with RᵀR = KᵀK. It has no rows unless LSPG is wanted.
    pub factor: Mat<f64>,
}

/// A field's *augmented modes*: its modes and then its offset vectors. An offset vector acts as a
/// mode whose coordinate is known.
struct Augmented {
    /// The index of the field's first unknown in the full system.
    first_row: usize,
    /// The field's place in x̂.
    modes: Range<usize>,
    /// The number of modes and offset vectors.
    width: usize,
    /// The entries, row by row.
    values: Vec<f64>,
    /// The known coordinate of each offset vector.
    weights: Vec<Expr>,
}

/// Projects a system's terms on one basis.
pub struct Projector<'a> {
    system: &'a System,
    /// The augmented modes of each field, and then the interpolation of each sampled function.
    fields: Vec<Augmented>,
}

/// About how many entries of K are formed at a time.
const BATCH_ENTRIES: usize = 1 << 19;

/// A tensor, with the columns of K that it adds to.
struct Placement<'a> {
    tensor: &'a Tensor,
    /// For each tuple of fields in the tensor, the column of each product of their augmented modes.
    columns: BTreeMap<[usize; DEGREE], Vec<u32>>,
}

/// The fields of an entry's factors.
pub fn fields_of(system: &System, entry: &Entry, degree: usize) -> [usize; DEGREE] {
    std::array::from_fn(|k| if k < degree { system.block_of(entry.at[k]) } else { 0 })
}

/// The column of a product that K leaves out.
const DROPPED: u32 = u32::MAX;

impl<'a> Projector<'a> {
    /// The projector on the basis with this `number`, which picks the functions' points. A local
    /// basis's `centre` adds to its offset.
    pub fn new(
        system: &'a System,
        basis: &Basis,
        centre: Option<&[f64]>,
        samples: &[Samples],
        number: usize,
    ) -> Self {
        let one = Expr::number(1.0);
        let fields = basis.fields.iter().map(|field| {
            let offsets =
                basis.offset.iter().map(|part| (&part.weight, &part.vector[field.rows.clone()]));
            // A centre counts even where it is zero, so that all bases have the same terms.
            let centre = centre.map(|centre| (&one, &centre[field.rows.clone()]));
            let offsets = offsets.filter(|(_, vector)| vector.iter().any(|v| *v != 0.0));
            let offsets: Vec<_> = offsets.chain(centre).collect();
            let rows = (0..field.rows.len()).flat_map(|i| {
                field
                    .modes
                    .row(i)
                    .iter()
                    .copied()
                    .chain(offsets.iter().map(move |(_, vector)| vector[i]))
            });
            let weights = offsets.iter().map(|(weight, _)| (*weight).clone()).collect();
            Augmented {
                first_row: field.rows.start,
                modes: field.range.clone(),
                width: field.range.len() + offsets.len(),
                values: rows.collect(),
                weights,
            }
        });
        let functions = samples.iter().zip(system.sampled()).map(|(samples, function)| Augmented {
            first_row: system.size() + function.sites.start,
            modes: samples.range.clone(),
            width: samples.range.len(),
            values: linalg::entries(samples.interpolations[number].weights.transpose()).collect(),
            weights: Vec::new(),
        });
        Self { system, fields: fields.chain(functions).collect() }
    }

    /// Projects the rows of the residual that belong to one field.
    pub fn residual(
        &self,
        mass: &Tensor,
        field: &FieldBasis,
        projections: &[Projection],
    ) -> Projected {
        let lspg = projections.contains(&Projection::Lspg);
        let mut pieces = Vec::new();
        let one = Coefficient { theta: Expr::number(1.0), signal: Expr::number(1.0) };
        let mut placements = vec![self.place(&mut pieces, Role::Mass, &one, mass, &field.rows)];
        placements.extend(self.place_terms(&mut pieces, &self.system.terms, &field.rows));
        let width = pieces.last().map_or(0, |piece| piece.columns.end);

        let mut galerkin = Mat::zeros(field.range.len(), width);
        let mut factor = Mat::zeros(0, width);
        // Each QR takes the old factor in again, which is cheap only beside many new rows.
        let height = (BATCH_ENTRIES / width.max(1)).max(if lspg { 2 * width } else { 16 });
        for start in field.rows.clone().step_by(height) {
            let rows = start..field.rows.end.min(start + height);
            let values = self.fill(&placements, &rows, width);
            let k = MatRef::from_row_major_slice(&values, rows.len(), width);
            let modes = field
                .test
                .as_ref()
                .unwrap_or(&field.modes)
                .subrows(start - field.rows.start, rows.len());
            linalg::add_product(galerkin.as_mut(), 1.0, modes.transpose(), k);
            if lspg {
                let stacked = faer::concat![[factor.as_ref()], [k]];
                let is_wide = stacked.nrows() <= width;
                factor =
                    if is_wide { stacked } else { linalg::triangular_factor(stacked.as_ref()) };
            }
        }
        if field.conserves_total {
            let balance = self.balance(&placements, field, width);
            galerkin.row_mut(0).copy_from(linalg::column(&balance).col(0).transpose());
        }
        Projected { field: self.system.block_of(field.rows.start as u32), pieces, galerkin, factor }
    }

    /// The constant mode's row of ΦᵀK. Summing the rows first makes what cancels exactly zero, and
    /// so leaves no round-off to add up over a long run.
    fn balance(&self, placements: &[Placement], field: &FieldBasis, width: usize) -> Vec<f64> {
        let totals: Vec<Tensor> =
            placements.iter().map(|placement| placement.tensor.total(&field.rows)).collect();
        let placed = placements.iter().zip(&totals);
        let placed = placed
            .map(|(placement, tensor)| Placement { tensor, columns: placement.columns.clone() });
        let first = field.rows.start..field.rows.start + 1;
        let sums = self.fill(&placed.collect::<Vec<_>>(), &first, width);
        let constant = field.modes.col(0).norm_max();
        sums.into_iter().map(|sum| constant * sum).collect()
    }

    /// Finds the columns of K for these rows of each term.
    fn place_terms<'t>(
        &self,
        pieces: &mut Vec<Piece>,
        terms: &'t [Term],
        rows: &Range<usize>,
    ) -> Vec<Placement<'t>> {
        let placements = terms.iter().map(|term| {
            let role = match term.kind {
                EquationKind::Differential => Role::Rate,
                EquationKind::Algebraic => Role::Algebraic,
            };
            self.place(pieces, role, &term.coefficient, &term.tensor, rows)
        });
        placements.collect()
    }

    /// Finds the columns of K that some rows of a tensor reach, and adds any new ones to `pieces`.
    /// Products of fields that the tensor does not hold get no columns.
    fn place<'t>(
        &self,
        pieces: &mut Vec<Piece>,
        role: Role,
        coefficient: &Coefficient,
        tensor: &'t Tensor,
        rows: &Range<usize>,
    ) -> Placement<'t> {
        let mut columns = BTreeMap::new();
        for entry in tensor.rows(rows) {
            columns.entry(fields_of(self.system, entry, tensor.degree)).or_insert_with(Vec::new);
        }
        for (fields, columns) in &mut columns {
            let fields = &fields[..tensor.degree];
            let widths: Vec<usize> = fields.iter().map(|field| self.fields[*field].width).collect();
            // For each choice of offsets, the piece's first column and its monomials.
            let mut found = HashMap::new();
            for tuple in tuples(&widths) {
                let mut modes = Vec::new();
                let mut factors = Vec::new();
                let mut offsets = Vec::new();
                for (&field, index) in fields.iter().zip(tuple) {
                    let range = &self.fields[field].modes;
                    if index < range.len() {
                        modes.push(range.start + index);
                        factors.push(field);
                    } else {
                        offsets.push((field, index - range.len()));
                    }
                }
                // The αs sum to zero, so the mass matrix never sees the offset.
                if role == Role::Mass && !offsets.is_empty() {
                    columns.push(DROPPED);
                    continue;
                }
                modes.sort_unstable();
                offsets.sort_unstable();
                let (start, list) = found.entry(offsets).or_insert_with_key(|offsets| {
                    let weights = offsets.iter().map(|(field, k)| &self.fields[*field].weights[*k]);
                    let theta = weights
                        .fold(coefficient.theta.clone(), |theta, weight| theta.times(weight));
                    let coefficient = Coefficient { theta, signal: coefficient.signal.clone() };
                    self.find_or_add_piece(pieces, role, coefficient, factors)
                });
                columns.push((*start + list.partition_point(|other| *other < modes)) as u32);
            }
        }
        Placement { tensor, columns }
    }

    /// The first column and the monomials of a piece, which is added to `pieces` if it is new.
    fn find_or_add_piece(
        &self,
        pieces: &mut Vec<Piece>,
        role: Role,
        coefficient: Coefficient,
        factors: Vec<usize>,
    ) -> (usize, Vec<Vec<usize>>) {
        let ranges: Vec<_> =
            factors.iter().map(|field| self.fields[*field].modes.clone()).collect();
        let list = monomials(&ranges);
        let same = |piece: &&Piece| {
            (piece.role, &piece.coefficient, &piece.factors) == (role, &coefficient, &factors)
        };
        if let Some(piece) = pieces.iter().find(same) {
            return (piece.columns.start, list);
        }
        let start = pieces.last().map_or(0, |piece| piece.columns.end);
        pieces.push(Piece { role, coefficient, factors, columns: start..start + list.len() });
        (start, list)
    }

    /// Forms some rows of K, in row-major order.
    fn fill(&self, placements: &[Placement], rows: &Range<usize>, width: usize) -> Vec<f64> {
        let mut k = vec![0.0; rows.len() * width];
        let mut outer = OuterProduct::default();
        for Placement { tensor, columns } in placements {
            let lead = tensor.degree.saturating_sub(1);
            let fields = |entry: &Entry| fields_of(self.system, entry, tensor.degree);
            // Entries that differ only in their last index share one outer product.
            let alike = |a: &Entry, b: &Entry| {
                a.row == b.row && a.at[..lead] == b.at[..lead] && fields(a) == fields(b)
            };
            for fibre in tensor.rows(rows).chunk_by(alike) {
                let fields = fields(&fibre[0]);
                self.expand(&mut outer, fibre, &fields[..tensor.degree]);
                let row = &mut k[(fibre[0].row as usize - rows.start) * width..][..width];
                outer.add_to(row, &columns[&fields]);
            }
        }
        k
    }

    /// Writes a *fibre*, which is a run of entries that differ only in their last index, in terms
    /// of the augmented modes of its factors' `fields`.
    fn expand(&self, outer: &mut OuterProduct, fibre: &[Entry], fields: &[usize]) {
        let OuterProduct { leading, last, scratch } = outer;
        leading.clear();
        leading.push(1.0);
        last.clear();
        let Some((last_field, leading_fields)) = fields.split_last() else {
            last.push(fibre[0].value);
            return;
        };
        last.resize(self.fields[*last_field].width, 0.0);
        for entry in fibre {
            let modes = self.augmented_row(*last_field, entry.at[leading_fields.len()]);
            for (sum, mode) in last.iter_mut().zip(modes) {
                *sum += entry.value * mode;
            }
        }
        for (field, unknown) in leading_fields.iter().zip(fibre[0].at) {
            let modes = self.augmented_row(*field, unknown);
            scratch.clear();
            for a in leading.iter() {
                scratch.extend(modes.iter().map(|b| a * b));
            }
            std::mem::swap(leading, scratch);
        }
    }

    /// The value of each of a field's augmented modes at one unknown.
    fn augmented_row(&self, field: usize, unknown: u32) -> &[f64] {
        let augmented = &self.fields[field];
        let row = unknown as usize - augmented.first_row;
        &augmented.values[row * augmented.width..][..augmented.width]
    }
}

/// The Kronecker product `leading` ⊗ `last`, of all factors but the last with the last one.
#[derive(Default)]
struct OuterProduct {
    leading: Vec<f64>,
    last: Vec<f64>,
    scratch: Vec<f64>,
}

impl OuterProduct {
    /// Adds each product to its column of a row of K.
    fn add_to(&self, row: &mut [f64], columns: &[u32]) {
        for (a, columns) in self.leading.iter().zip(columns.chunks(self.last.len())) {
            for (b, column) in self.last.iter().zip(columns) {
                if let Some(entry) = row.get_mut(*column as usize) {
                    *entry += a * b;
                }
            }
        }
    }
}
