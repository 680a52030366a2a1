//! Every mode that the snapshots hold, with its singular value.

use faer::{Mat, MatRef};

use super::accumulator::Accumulator;
use super::states::States;
use super::summary::Summary;
use super::train::add_runs;
use crate::assemble::{Assembly, Balance, Block, System, Tensor};
use crate::error::{Diagnostic, Result};
use crate::linalg;
use crate::problem::{InnerProduct, MatrixName, Problem, Run};

#[derive(Clone, Debug)]
pub struct Spectrum {
    pub fields: Vec<FieldSpectrum>,
    /// Those of the sampled functions. A basis that the user gave has none.
    pub functions: Vec<FieldSpectrum>,
    /// The number of snapshots, or zero for a basis that the user gave.
    pub count: f64,
    /// The run that each landmark is from, in ascending order. `None` if none were kept.
    pub landmark_runs: Option<Vec<usize>>,
    /// Under balanced truncation, the error bound is this times the discarded Hankel values, if there is one.
    pub bound_factor: Option<f64>,
}

/// The most modes of a field that its landmarks keep, and so that its local bases are made of.
pub const FINE_MODES: usize = 300;

#[derive(Clone, Debug)]
pub struct FieldSpectrum {
    /// Orthonormal columns, in the mass matrix's inner product if the problem asks for that.
    pub modes: Mat<f64>,
    /// Empty for a basis that the user gave.
    pub singular_values: Vec<f64>,
    pub mean: Option<Vec<f64>>,
    /// A column for each, with its coordinates in the leading modes.
    pub landmarks: Mat<f64>,
    /// How many of the first modes every basis must have, for the field's total to be conserved.
    pub pinned: usize,
    /// The rows that test the residual, if they are not the modes themselves.
    pub test: Option<Mat<f64>>,
}

/// W `a`, where W is the block's own part of the mass matrix. `None` if POD is not weighted.
pub(super) fn weighted(
    problem: &Problem,
    system: &System,
    block: &Block,
    a: MatRef<f64>,
) -> Option<Mat<f64>> {
    let volumes = system.physics.weight.as_ref();
    let mass =
        volumes.or(system.mass.as_ref()).filter(|_| system.is_of_state(block)).filter(|mass| {
            match problem.pod.inner_product {
                InnerProduct::Plain => false,
                InnerProduct::Mass => true,
                InnerProduct::MassIfPositive => {
                    let differential =
                        system.terms.iter().all(|term| term.balance == Balance::Differential);
                    (volumes.is_some() || differential) && looks_positive(mass, system.size())
                }
            }
        })?;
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
    let entry = |row: usize, column: u32| {
        let entries = mass.rows(&(row..row + 1));
        entries.binary_search_by_key(&column, |entry| entry.at[0]).map_or(0.0, |k| entries[k].value)
    };
    let diagonal: Vec<f64> = (0..size).map(|row| entry(row, row as u32)).collect();
    diagonal.iter().all(|value| *value > 0.0)
        && mass.entries.iter().filter(|own| own.row != own.at[0]).all(|own| {
            let column = own.at[0] as usize;
            let scale = (diagonal[own.row as usize] * diagonal[column]).sqrt();
            let symmetric = (own.value - entry(column, own.row)).abs() <= 1e-10 * scale;
            symmetric && own.value.abs() < (1.0 - 1e-8) * scale
        })
}

/// For orthonormal `q`, the matrices that lead to and from coordinates that are orthonormal in W.
fn whitening(block: &Block, q: MatRef<f64>, weighted: MatRef<f64>) -> Result<[Mat<f64>; 2]> {
    let gram = linalg::product(q.transpose(), weighted);
    let symmetric = (&gram - gram.transpose()).norm_max() <= 1e-8 * gram.norm_max();
    // Where rows have very different units, round-off alone can make the matrix indefinite.
    let cholesky = gram.llt(faer::Side::Lower).or_else(|_| {
        let round_off = 1e-14 * gram.norm_max();
        (&gram + Mat::<f64>::identity(q.ncols(), q.ncols()) * round_off).llt(faer::Side::Lower)
    });
    let (Ok(cholesky), true) = (cholesky, symmetric) else {
        let message = format!(
            "`weight: Mass` needs a symmetric positive definite mass matrix, and that of `{}` is not",
            block.name
        );
        return Err(Diagnostic::new(message).help("set `weight: None`").into());
    };
    let forward = cholesky.L().transpose().to_owned();
    let mut back = Mat::identity(q.ncols(), q.ncols());
    forward.solve_upper_triangular_in_place(&mut back);
    Ok([forward, back])
}

/// The modes and the singular values of some columns, in POD's inner product.
pub(super) fn decompose(
    problem: &Problem,
    system: &System,
    block: &Block,
    columns: MatRef<f64>,
) -> Result<(Mat<f64>, Vec<f64>)> {
    let (mut modes, mut singular_values) = linalg::left_singular(columns)?;
    if let Some(weighted) =
        weighted(problem, system, block, modes.as_ref()).filter(|w| w.ncols() > 0)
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

/// `dual`ᵀ x for each landmark x, in some `order`.
fn coordinates(accumulator: &Accumulator, dual: MatRef<f64>, order: &[usize]) -> Mat<f64> {
    let of_columns = linalg::product(dual.transpose(), accumulator.factor());
    let coefficients = accumulator.landmarks.columns(of_columns.ncols());
    let all = linalg::product(of_columns.as_ref(), coefficients.as_ref());
    Mat::from_fn(all.nrows(), order.len(), |i, j| all[(i, order[j])])
}

impl Spectrum {
    pub fn new(problem: &Problem, system: &System, summary: Summary) -> Result<Self> {
        let Summary { fields, mut landmark_runs } = summary;
        let count = fields[0].count;
        // Shards bring their landmarks in another order, which must not change the clusters.
        let runs = landmark_runs.as_deref().unwrap_or_default();
        let mut order: Vec<usize> = (0..runs.len()).collect();
        order.sort_by_key(|landmark| runs[*landmark]);
        landmark_runs.iter_mut().for_each(|runs| runs.sort_unstable());

        let blocks = system.recorded_blocks();
        let fields = fields.into_iter().zip(&blocks).map(|(mut accumulator, block)| {
            accumulator.compress()?;
            let (modes, singular_values) = decompose(problem, system, block, accumulator.factor())?;
            let leading = modes.subcols(0, modes.ncols().min(FINE_MODES));
            let landmarks = if order.is_empty() {
                Mat::zeros(leading.ncols(), 0)
            } else {
                let dual = weighted(problem, system, block, leading);
                coordinates(&accumulator, dual.as_ref().map_or(leading, Mat::as_ref), &order)
            };
            Ok(FieldSpectrum {
                modes,
                singular_values,
                mean: accumulator.mean,
                landmarks,
                pinned: 0,
                test: None,
            })
        });
        let mut fields = fields.collect::<Result<Vec<_>>>()?;
        let functions = fields.split_off(system.blocks.len());
        Ok(Self { fields, functions, count, landmark_runs, bound_factor: None })
    }

    /// Takes in the runs of `training` from number `first` on.
    pub fn add_runs(
        &mut self,
        problem: &Problem,
        assembly: &Assembly,
        training: &[Run],
        first: usize,
    ) -> Result<()> {
        let fields = self.fields.drain(..).chain(self.functions.drain(..)).map(|field| {
            let FieldSpectrum { modes, singular_values, mean, landmarks, .. } = field;
            let (modes, landmarks) = (modes.as_ref(), landmarks.as_ref());
            Accumulator::from_modes(modes, &singular_values, landmarks, self.count, mean)
        });
        let summary =
            Summary { fields: fields.collect(), landmark_runs: self.landmark_runs.take() };
        let runs: Vec<(usize, &Run)> = training.iter().enumerate().skip(first).collect();
        let summary = add_runs(summary, problem, assembly, &runs, &|_, _| {})?;
        *self = Self::new(problem, &assembly.polynomial, summary)?;
        Ok(())
    }

    /// The spectrum of system `to`, if each of its fields is also one of `from`, which has this one.
    pub fn select(&self, from: &System, to: &System) -> Option<Self> {
        let fields = to.blocks.iter().enumerate().map(|(k, block)| {
            let same = |other: &Block| other.definition == block.definition;
            let k =
                if block.definition.is_none() { k } else { from.blocks.iter().position(same)? };
            Some(self.fields[k].clone())
        });
        let is_same = std::ptr::eq(from, to);
        let functions = if to.sampled().is_empty() {
            Vec::new()
        } else {
            is_same.then(|| self.functions.clone())?
        };
        let landmark_runs = self.landmark_runs.clone();
        Some(Self {
            fields: fields.collect::<Option<_>>()?,
            functions,
            count: self.count,
            landmark_runs,
            bound_factor: None,
        })
    }

    /// A warning for each function that training never woke, and that has too many sites to use them all.
    pub fn dormant(&self, system: &System) -> Vec<String> {
        let functions = self.functions.iter().zip(system.sampled());
        let dormant = functions.filter(|(own, function)| {
            own.rank() == 0 && function.sites.len() > crate::limits::SAMPLES
        });
        let warnings = dormant.map(|(_, function)| {
            format!("`{}` is zero in all of the training, so the model knows nothing of it. Train on a run in which it acts", function.text)
        });
        warnings.collect()
    }

    /// The user's own basis, made orthonormal in the order of its columns.
    pub fn given(problem: &Problem, system: &System, name: &MatrixName) -> Result<Self> {
        if system.original_blocks().len() < system.blocks.len() {
            let error =
                name.span.error("a given basis has no modes for the auxiliary fields of lifting");
            return Err(error.help("give `snapshots` in its place").into());
        }
        let states = States::read(name, problem, system)?;
        let fields = system.blocks.iter().map(|block| {
            let mut modes = Mat::zeros(block.range.len(), 0);
            for j in 0..states.count().min(crate::limits::MODES * system.blocks.len()) {
                let mut mode = linalg::column(&states.state(j)[block.range.clone()]).to_owned();
                let length = mode.norm_l2();
                // One pass of Gram–Schmidt can leave a nearly dependent column far from orthogonal.
                for _ in 0..2 {
                    let along = linalg::product(modes.transpose(), mode.as_ref());
                    linalg::add_product(mode.as_mut(), -1.0, modes.as_ref(), along.as_ref());
                }
                if mode.norm_l2() > 1e-10 * length {
                    linalg::append(&mut modes, (&mode / mode.norm_l2()).as_ref());
                }
            }
            if let Some(weighted) =
                weighted(problem, system, block, modes.as_ref()).filter(|w| w.ncols() > 0)
            {
                let [_, back] = whitening(block, modes.as_ref(), weighted.as_ref())?;
                modes = linalg::product(modes.as_ref(), back.as_ref());
            }
            Ok(FieldSpectrum {
                modes,
                singular_values: Vec::new(),
                mean: None,
                landmarks: Mat::new(),
                pinned: 0,
                test: None,
            })
        });
        Ok(Self {
            fields: fields.collect::<Result<_>>()?,
            functions: Vec::new(),
            count: 0.0,
            landmark_runs: None,
            bound_factor: None,
        })
    }
}

impl FieldSpectrum {
    /// The number of modes that stand clear of the round-off of streaming.
    pub fn rank(&self) -> usize {
        if self.singular_values.is_empty() {
            self.modes.ncols()
        } else {
            self.modes_for(1e-14).min(self.modes.ncols())
        }
    }

    /// The least n whose discarded share of the energy is below `eps`.
    pub fn modes_for(&self, eps: f64) -> usize {
        let total: f64 = self.singular_values.iter().map(|sigma| sigma * sigma).sum();
        let mut discarded = 0.0;
        let tail = self.singular_values.iter().rev().take_while(|sigma| {
            discarded += *sigma * *sigma;
            discarded < eps * total
        });
        let modes = if total > 0.0 { self.singular_values.len() - tail.count() } else { 0 };
        modes.max(self.pinned)
    }
}
