//! Cuts a spectrum to a basis of some size.

use faer::Mat;

use super::inner_product::weighted;
use super::spectrum::{FieldSpectrum, Spectrum};
use super::subspace::{Basis, FieldBasis};
use super::typical;
use crate::assemble::{Block, System, WeightedVector};
use crate::error::{Diagnostic, Result, Span};
use crate::expr::{Expr, Symbol};
use crate::findings::{Note, RankOf};
use crate::linalg;
use crate::plan::{Plan, Source};
use crate::problem::{Offset, Size};

/// The most by which a mode from a user's file may break the constraint, relative to its size.
const MAX_VIOLATION: f64 = 1e-4;

impl Basis {
    /// The basis with `sizes` modes for each field, or with the field's rank if that is lower.
    pub fn with_sizes(
        plan: &Plan,
        system: &System,
        spectrum: &Spectrum,
        sizes: &[usize],
    ) -> Result<Self> {
        let is_still = |field: &FieldSpectrum| {
            field.rank() == 0
                || field.pinned > 0 && field.singular_values.iter().all(|sigma| *sigma == 0.0)
        };
        if spectrum.fields.iter().all(is_still) {
            let what =
                if plan.offset.is_some() { "never leave the offset" } else { "are all zero" };
            let message = format!("the snapshots {what}, so there is nothing to reduce");
            let help = "give the training runs an initial state, a source or an input \
                        that moves the state";
            return Err(Diagnostic::new(message).help(help).into());
        }
        let mut basis = Self { fields: Vec::new(), offset: Vec::new(), frozen: Vec::new() };
        basis.set_offset(plan, system, spectrum);
        for ((field, block), size) in spectrum.fields.iter().zip(&system.blocks).zip(sizes) {
            let n = field.rank().min(*size);
            let start = basis.len();
            let modes = if n == 0 {
                constant_mode(plan, system, block)
            } else {
                field.modes.subcols(0, n).to_owned()
            };
            let test = field.test.as_ref().map(|test| test.subcols(0, n).to_owned());
            let dual =
                test.as_ref().map(|test| system.mass_or_identity().transposed_times(test.as_ref()));
            basis.fields.push(FieldBasis {
                rows: block.range.clone(),
                range: start..start + modes.ncols(),
                weighted: dual.or_else(|| weighted(plan, system, block, modes.as_ref())),
                test,
                modes,
                singular_values: field.singular_values.clone(),
                typical: 0.0,
                conserves_total: field.pinned > 0,
            });
        }
        let sizes = typical::sizes(plan, system, &basis, spectrum.count);
        for (field, size) in basis.fields.iter_mut().zip(sizes) {
            field.typical = size;
        }
        basis.check_constraint(plan, system)?;
        Ok(basis)
    }

    /// Sets the offset that the plan asks for. Weights that depend on parameters become frozen
    /// values.
    fn set_offset(&mut self, plan: &Plan, system: &System, spectrum: &Spectrum) {
        match plan.offset {
            None => {}
            Some(Offset::Mean) => {
                let means = spectrum
                    .fields
                    .iter()
                    .flat_map(|field| field.mean.clone().unwrap_or(vec![0.0; field.modes.nrows()]));
                self.offset
                    .push(WeightedVector { weight: Expr::number(1.0), vector: means.collect() });
            }
            Some(Offset::Initial) => {
                for WeightedVector { weight: theta, vector } in &system.initial.terms {
                    let mut weight = theta.clone();
                    if theta.as_number().is_none() {
                        let slot = plan.problem.names.parameters.len() + self.frozen.len();
                        weight = Expr::symbol(Symbol::Parameter(slot));
                        self.frozen.push(theta.clone());
                    }
                    self.offset.push(WeightedVector {
                        weight,
                        vector: system.without_rates(vector.clone()),
                    });
                }
            }
        }
    }

    /// Checks that J Φ = 0 for the constraint J. Galerkin projection drops the multipliers only
    /// then, and the user's own data may not give it.
    fn check_constraint(&self, plan: &Plan, system: &System) -> Result<()> {
        let (Source::Given(name) | Source::Snapshots([name, ..])) = plan.source else {
            return Ok(());
        };
        let Some(constraint) = &system.constraint else { return Ok(()) };
        let largest = constraint.matrix.entries.iter().fold(0.0, |m: f64, e| m.max(e.value.abs()));
        for k in 0..self.len() {
            let mut mode = vec![0.0; system.size()];
            let mut unit = vec![0.0; self.len()];
            unit[k] = 1.0;
            self.add_modes(&mut mode, &unit);
            let mut image = vec![0.0; constraint.rows];
            constraint.matrix.add_to(&mut image, 1.0, &mode);
            let violation =
                linalg::column(&image).norm_l2() / (largest * linalg::column(&mode).norm_l2());
            if violation > MAX_VIOLATION {
                let message = format!(
                    "mode {k} from this file breaks the constraint, by {violation:.1e} of its size"
                );
                let help =
                    "snapshots must keep J x at its initial value, and a basis must have J Φ = 0";
                return Err(name.span.error(message).help(help).into());
            }
        }
        Ok(())
    }
}

/// The normalised constant. It is the mode of a field that never moves, since each block needs one.
fn constant_mode(plan: &Plan, system: &System, block: &Block) -> Mat<f64> {
    let ones = || Mat::from_fn(block.range.len(), 1, |_, _| 1.0);
    let mut mode = ones();
    let image = weighted(plan, system, block, mode.as_ref()).unwrap_or_else(ones);
    mode /= linalg::entries(image.as_ref()).sum::<f64>().sqrt();
    mode
}

impl Spectrum {
    /// The number of modes that each field gets. A field that never moves still gets one.
    pub fn sizes(&self, size: Option<(Size, Span)>) -> Result<Vec<usize>, Diagnostic> {
        self.fields.iter().map(|field| Ok(field_size(field, size)?.max(1))).collect()
    }
}

/// What to tell a user who asked for more modes than any field has.
pub fn rank_note(plan: &Plan, system: &System, spectrum: &Spectrum) -> Option<Note> {
    let Some((Size::Modes(asked), _)) = plan.goal.size() else { return None };
    let originals = &spectrum.fields[..system.original_blocks().len()];
    let rank = originals.iter().map(FieldSpectrum::rank).max()?;
    let of = match plan.source {
        Source::Training | Source::Snapshots(_) => RankOf::Snapshots,
        Source::Given(_) => RankOf::GivenBasis,
        Source::Balanced => RankOf::HankelOperator,
    };
    (asked > rank).then_some(Note::RankTooLow { asked, rank, of })
}

/// The number of modes that a requested `size` gives one field.
fn field_size(field: &FieldSpectrum, size: Option<(Size, Span)>) -> Result<usize, Diagnostic> {
    let rank = field.rank();
    let given = field.singular_values.len() < field.modes.ncols();
    match size {
        None if given => Ok(rank),
        None => field_size(field, Some((Size::DEFAULT, Span::default()))),
        Some((Size::Eps(_), span)) if given => Err(span
            .error("a given basis has no singular values for eps to cut")
            .help("choose its leading columns with `modes`, or give no size to use them all")),
        Some((Size::Eps(eps), _)) => Ok(field.modes_for(eps).min(rank)),
        Some((Size::Modes(n), _)) => Ok(n.min(rank)),
    }
}
