//! Sparse factorisations: Cholesky's where the rows can be scaled to a symmetric positive matrix,
//! and otherwise LU.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::SolveCore;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::structure::Structure;
use super::supernodes;

/// The most factorisations that are kept for other runs: a start-up's, and two of the scheme's.
const MAX_SHARED: usize = 3;

/// The largest fill of a factorisation that is kept for other runs.
const MAX_SHARED_FILL: f64 = 3e7;

/// The relative difference up to which two mirrored entries count as equal.
const SYMMETRY_TOLERANCE: f64 = 1e-11;

/// Up to so many columns, supernodes are merged if that leaves less than this share of zeros. A
/// factor is solved with far more often than it is computed, so it should have few.
const MERGING: [(usize, f64); 3] = [(4, 0.3), (16, 0.1), (usize::MAX, 0.02)];

/// The symbolic factorisations, which depend on the pattern alone and so serve all runs.
pub struct Symbolic {
    /// The pattern of the Cholesky factor, or `None` if that is too large even to count.
    cholesky: Option<SymbolicCholesky<u32>>,
    /// The symbolic LU, which is computed when a matrix first needs it.
    lu: OnceLock<Option<SymbolicLu<u32>>>,
    /// The latest factorisations, if the system is linear. Runs that differ only in their inputs
    /// have the same matrices.
    shared: Option<Mutex<VecDeque<Shared>>>,
}

/// A matrix with its factors. The first run that needs them computes them, and the others wait.
struct Shared {
    values: Vec<f64>,
    factors: Arc<OnceLock<Option<Arc<Factors>>>>,
}

/// The numerical factors of one matrix.
pub enum Factors {
    /// The Cholesky factor of the matrix whose rows are multiplied by `scales`.
    Cholesky {
        entries: Vec<f64>,
        scales: Vec<f64>,
    },
    Lu(Box<Lu<u32, f64>>),
}

/// The pattern by columns, as faer takes it. It is symmetric, so its rows are also its columns.
fn pattern(structure: &Structure) -> SymbolicSparseColMatRef<'_, u32> {
    let order = structure.order();
    SymbolicSparseColMatRef::new_checked(
        order,
        order,
        structure.starts(),
        None,
        structure.0.indices(),
    )
}

impl Symbolic {
    pub fn new(structure: &Structure, linear: bool, is_on_mesh: bool) -> Self {
        let mut parameters = CholeskySymbolicParams::default();
        if is_on_mesh {
            parameters.supernodal_flop_ratio_threshold = SupernodalThreshold::FORCE_SUPERNODAL;
            parameters.supernodal_params = SymbolicSupernodalParams { relax: Some(&MERGING) };
        }
        let cholesky = factorize_symbolic_cholesky(
            pattern(structure),
            Side::Lower,
            SymmetricOrdering::default(),
            parameters,
        )
        .ok();
        let mut symbolic = Self { cholesky, lu: OnceLock::new(), shared: None };
        if linear && symbolic.fill() <= MAX_SHARED_FILL {
            symbolic.shared = Some(Mutex::default());
        }
        symbolic
    }

    /// The number of entries of a Cholesky factor. An LU has two to four times as many.
    pub fn fill(&self) -> f64 {
        self.cholesky.as_ref().map_or(f64::from(u32::MAX), |cholesky| cholesky.len_val() as f64)
    }

    /// The factors of a matrix, or `None` if it is singular. Only equal matrices share factors, so
    /// sharing changes no result.
    pub fn factorise(&self, structure: &Structure, values: &[f64]) -> Option<Arc<Factors>> {
        let compute = || {
            let mirrors = structure.mirrors();
            let cholesky = self.cholesky(structure, &mirrors, values);
            cholesky.or_else(|| self.lu(structure, &mirrors, values)).map(Arc::new)
        };
        let Some(shared) = &self.shared else { return compute() };
        let mut shared = shared.lock().unwrap_or_else(PoisonError::into_inner);
        let known = shared.iter().position(|known| known.values == values);
        let entry = known.and_then(|known| shared.remove(known));
        let entry =
            entry.unwrap_or_else(|| Shared { values: values.to_vec(), factors: Arc::default() });
        let factors = entry.factors.clone();
        shared.push_front(entry);
        shared.truncate(MAX_SHARED);
        drop(shared);
        factors.get_or_init(compute).clone()
    }

    /// The Cholesky factor of a matrix's symmetric part, if that is positive definite.
    pub fn factorise_symmetric_part(
        &self,
        structure: &Structure,
        values: &[f64],
    ) -> Option<Factors> {
        let mirrored = structure.mirrors().into_iter().map(|mirror| values[mirror as usize]);
        let means: Vec<f64> = values.iter().zip(mirrored).map(|(a, b)| a.midpoint(b)).collect();
        let entries = self.cholesky_entries(structure, &means)?;
        Some(Factors::Cholesky { entries, scales: vec![1.0; structure.order()] })
    }

    fn cholesky(&self, structure: &Structure, mirrors: &[u32], values: &[f64]) -> Option<Factors> {
        let scales = symmetrising_scales(structure, mirrors, values)?;
        let rows = scales.iter().enumerate();
        let scaled =
            rows.flat_map(|(i, scale)| structure.row(i).map(move |(k, _)| scale * values[k]));
        let entries = self.cholesky_entries(structure, &scaled.collect::<Vec<f64>>())?;
        Some(Factors::Cholesky { entries, scales })
    }

    fn cholesky_entries(&self, structure: &Structure, values: &[f64]) -> Option<Vec<f64>> {
        let symbolic = self.cholesky.as_ref()?;
        let mut entries = Vec::new();
        entries.try_reserve_exact(symbolic.len_val()).ok()?;
        entries.resize(symbolic.len_val(), 0.0);
        let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::try_new(scratch).ok()?;
        let matrix = SparseColMatRef::new(pattern(structure), values);
        let stack = MemStack::new(&mut scratch);
        let no_regularisation = Default::default();
        let parameters = Default::default();
        symbolic
            .factorize_numeric_llt(
                &mut entries,
                matrix,
                Side::Lower,
                no_regularisation,
                Par::Seq,
                stack,
                parameters,
            )
            .ok()?;
        Some(entries)
    }

    fn lu(&self, structure: &Structure, mirrors: &[u32], values: &[f64]) -> Option<Factors> {
        let symbolic =
            self.lu.get_or_init(|| SymbolicLu::try_new(pattern(structure)).ok()).clone()?;
        let by_columns: Vec<f64> = mirrors.iter().map(|mirror| values[*mirror as usize]).collect();
        let matrix = SparseColMatRef::new(pattern(structure), &by_columns);
        Some(Factors::Lu(Box::new(Lu::try_new_with_symbolic(symbolic, matrix).ok()?)))
    }

    pub fn solve(&self, factors: &Factors, right: &[f64], out: &mut [f64]) {
        let order = right.len();
        let (entries, scales) = match factors {
            Factors::Cholesky { entries, scales } => (entries, scales),
            Factors::Lu(lu) => {
                out.copy_from_slice(right);
                let column = MatMut::from_column_major_slice_mut(out, order, 1);
                return lu.solve_in_place_with_conj(Conj::No, column);
            }
        };
        let symbolic = self.cholesky.as_ref().expect("it made these factors");
        if let (SymbolicCholeskyRaw::Supernodal(raw), Some(ordering)) =
            (symbolic.raw(), symbolic.perm())
        {
            let rows = ordering.arrays().0.iter().map(|row| *row as usize);
            let mut ordered: Vec<f64> = rows.clone().map(|row| right[row] * scales[row]).collect();
            supernodes::solve(raw, entries, &mut ordered);
            return rows.zip(ordered).for_each(|(row, value)| out[row] = value);
        }
        for ((out, value), scale) in out.iter_mut().zip(right).zip(scales) {
            *out = value * scale;
        }
        let column = MatMut::from_column_major_slice_mut(out, order, 1);
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let stack = MemStack::new(&mut scratch);
        LltRef::new(symbolic, entries).solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
    }
}

/// A factor for each row that makes the matrix symmetric with a positive diagonal, if there is one.
///
/// Diffusion needs such scaling if it has a capacity, an uneven grid or a Neumann side. Each row's
/// factor fixes those of its neighbours, so they spread from one seed in each connected part.
fn symmetrising_scales(structure: &Structure, mirrors: &[u32], values: &[f64]) -> Option<Vec<f64>> {
    let mut scales = vec![0.0; structure.order()];
    let mut pending = Vec::new();
    for seed in 0..scales.len() {
        if scales[seed] == 0.0 {
            scales[seed] = values[structure.position(seed, seed)].recip();
            pending.push(seed);
        }
        while let Some(row) = pending.pop() {
            for (position, column) in structure.row(row) {
                let scaled = scales[row] * values[position];
                let mirror = values[mirrors[position] as usize];
                if scales[column] == 0.0 && scaled != 0.0 {
                    scales[column] = scaled / mirror;
                    if !scales[column].is_normal() {
                        return None;
                    }
                    pending.push(column);
                }
                let symmetric =
                    (scaled - scales[column] * mirror).abs() <= SYMMETRY_TOLERANCE * scaled.abs();
                if !symmetric || column == row && scaled <= 0.0 {
                    return None;
                }
            }
        }
    }
    Some(scales)
}
