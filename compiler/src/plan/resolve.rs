//! Resolves a problem file and a request into a plan. Every default is here, and so is every rule
//! by which an old file keeps its numbers.

use super::request::Request;
use super::{
    Alternatives, Conservation, Goal, InnerProduct, Landmarks, Nonlinearity, Plan, RowScaling,
    Source,
};
use crate::error::{Checked, Diagnostic, Span};
use crate::limits;
use crate::problem::{Model, Offset, Problem, Stated, Weight, checked_accuracy};
use crate::projection::{Projection, Solver};

/// The defaults for the keys that a file leaves out.
#[derive(Clone, Copy, PartialEq)]
enum Defaults {
    /// No offset, and lifted functions. These are the paper's, and a file without an accuracy keeps
    /// them, so that its crate has the same name and numbers in every release.
    Paper,
    /// The defaults that reach an accuracy with the fewest modes.
    ForAccuracy,
}

impl<'a> Plan<'a> {
    /// Resolves a problem and the flags of a `request`, which override its file.
    pub fn new(problem: &'a Problem, request: &Request) -> Checked<Self> {
        let goal = goal(problem, request)?;
        let bases = bases(problem, request)?;
        if request.saves_basis || !request.saved.is_empty() {
            problem.refuse_operating_limits("a saved basis")?;
        }
        let flag_sets_defaults = request.accuracy.is_some() && !request.saved_under_file_defaults;
        let defaults = if problem.accuracy.is_some() || flag_sets_defaults {
            Defaults::ForAccuracy
        } else {
            Defaults::Paper
        };
        let source = source(problem);
        let rows = rows(problem);
        let nonlinearity = request.nonlinearity.unwrap_or_else(|| nonlinearity(problem, defaults));
        check_lifting(problem, nonlinearity)?;
        let may_be_local = bases.map_or(goal.accuracy().is_some(), |bases| bases > 1);
        // A basis or operators that go to a file, or come from one, belong to the first method.
        let may_change_method =
            request.saved.is_empty() && !request.saves_basis && !request.exports_operators;
        let plan = Self {
            problem,
            source,
            saved: request.saved.clone(),
            nonlinearity,
            rows,
            offset: offset(problem, source, defaults),
            inner_product: inner_product(problem, rows, defaults),
            conservation: conservation(problem, source, rows, goal, bases),
            goal,
            bases,
            max_bytes: request.max_bytes.or(problem.pod.max_bytes),
            projections: request.projections.clone(),
            precision: request.precision,
            solver: request.solver,
            landmark_count: landmark_count(request),
            checks: request.checks,
            landmarks: if may_be_local || request.saves_basis || problem.has_extremes() {
                Landmarks::Keep
            } else {
                Landmarks::Skip
            },
            alternatives: Alternatives {
                sampling: may_change_method
                    && nonlinearity == Nonlinearity::SAMPLED
                    && matches!(problem.model, Model::Equations(_)),
                balancing: may_change_method && problem.pod.balanced.is_none(),
            },
        };
        if request.balanced || problem.pod.balanced == Some(true) {
            return plan.balanced();
        }
        Ok(plan)
    }

    /// The plan with another treatment of its functions, if the model allows that one.
    pub fn with_nonlinearity(&self, nonlinearity: Nonlinearity) -> Checked<Self> {
        check_lifting(self.problem, nonlinearity)?;
        Ok(Self { nonlinearity, ..self.clone() })
    }

    /// The plan with balanced truncation in place of POD.
    pub fn balanced(&self) -> Checked<Self> {
        if self.projections.contains(&Projection::Lspg) {
            let error = Diagnostic::new("balanced truncation cannot be combined with LSPG");
            let help = "it has test rows of its own, and its model is the crate's `Galerkin`";
            return Err(error.help(help));
        }
        if !self.saved.is_empty() {
            return Err(Diagnostic::new("balanced truncation cannot be combined with --basis"));
        }
        Ok(Self {
            source: Source::Balanced,
            // The Gramians describe departures from the initial state.
            offset: Some(Offset::Initial),
            conservation: Conservation::Nothing,
            projections: vec![Projection::Galerkin],
            alternatives: Alternatives::default(),
            ..self.clone()
        })
    }
}

fn goal(problem: &Problem, request: &Request) -> Checked<Goal> {
    let no_place = Span::default();
    let accuracy = request.accuracy.map(|share| checked_accuracy(share, no_place)).transpose()?;
    if let Some(size) = request.size {
        let size = (size.checked(no_place)?, no_place);
        return Ok(match accuracy.or(problem.accuracy) {
            Some(_) => Goal::SizeOverAccuracy(size),
            None => Goal::Size(Some(size)),
        });
    }
    Ok(match (accuracy, problem.accuracy, problem.pod.size) {
        (Some(accuracy), _, _) | (None, Some(accuracy), None) => Goal::Accuracy(accuracy),
        (None, Some(accuracy), Some(size)) => Goal::SizeAndAccuracy(size, accuracy),
        (None, None, size) => Goal::Size(size),
    })
}

/// The number of local bases, or `None` if it is left open.
fn bases(problem: &Problem, request: &Request) -> Checked<Option<usize>> {
    let bases = request.bases.or(problem.pod.bases);
    match bases {
        Some(bases) if !(1..=limits::BASES).contains(&bases) => {
            let most = limits::BASES;
            Err(Diagnostic::new(format!("{bases} bases: the number must be from 1 to {most}")))
        }
        // The paper's operators are those of one basis, so a search must not choose more.
        None if request.exports_operators => Ok(Some(1)),
        Some(2..) if request.exports_operators => {
            let error = Diagnostic::new("--export-operators cannot be combined with local bases");
            Err(error.help("use --bases 1"))
        }
        _ => Ok(bases),
    }
}

/// More landmarks give better local bases, but other numbers, so the default solver keeps few.
fn landmark_count(request: &Request) -> usize {
    if request.solver == Solver::Converged { 4096 } else { 16384 }
}

fn source(problem: &Problem) -> Source<'_> {
    match (&problem.pod.basis, &problem.pod.snapshots[..]) {
        (Some(basis), _) => Source::Given(basis),
        (None, []) => Source::Training,
        (None, snapshots) => Source::Snapshots(snapshots),
    }
}

/// How the rows are scaled. Equations that release 0.1.0 can read keep its identity mass matrix,
/// and with that its plain inner product and its bases, which conserve nothing.
fn rows(problem: &Problem) -> RowScaling {
    match &problem.model {
        Model::Equations(model) if !model.fits_first_release() => RowScaling::Weighted,
        _ => RowScaling::AsWritten,
    }
}

fn nonlinearity(problem: &Problem, defaults: Defaults) -> Nonlinearity {
    let names_auxiliary_fields =
        matches!(&problem.model, Model::Equations(model) if !model.lift.is_empty());
    match problem.nonlinear {
        Some(key) => key.into(),
        None if problem.model.is_coupled() && !names_auxiliary_fields => Nonlinearity::SAMPLED,
        None if defaults == Defaults::ForAccuracy && !names_auxiliary_fields => {
            Nonlinearity::SAMPLED
        }
        None => Nonlinearity::LiftedIfPossible,
    }
}

/// Refuses to lift a coupled model, whose auxiliary fields would have no one domain.
fn check_lifting(problem: &Problem, nonlinearity: Nonlinearity) -> Checked<()> {
    if !problem.model.is_coupled() || matches!(nonlinearity, Nonlinearity::Sampled { .. }) {
        return Ok(());
    }
    let message = "lifting cannot be combined with a mesh, regions or several domains, or \
                   with `at`, `mean` and `integral` of an equation or of a nonlinear output";
    let help = "leave out `lift`, `nonlinear: Lifted` and --lift: any function can be sampled";
    Err(Diagnostic::new(message).help(help))
}

fn offset(problem: &Problem, source: Source, defaults: Defaults) -> Option<Offset> {
    // Every mode leaves J x as it is, so the offset must carry the constraint's value.
    if matches!(&problem.model, Model::Operators(model) if model.constraint.is_some()) {
        return Some(Offset::Initial);
    }
    match (problem.pod.offset, source, defaults) {
        (Stated::As(offset), _, _) => offset,
        (Stated::Omitted, Source::Training, Defaults::ForAccuracy) => Some(Offset::Initial),
        // The user's own data were made for no offset.
        (Stated::Omitted, _, _) => None,
    }
}

fn inner_product(problem: &Problem, rows: RowScaling, defaults: Defaults) -> InnerProduct {
    match (problem.pod.weight, &problem.model) {
        (Stated::As(Some(Weight::Mass)), _) => InnerProduct::Mass,
        (Stated::Omitted, _) if rows == RowScaling::Weighted => InnerProduct::Mass,
        (Stated::Omitted, Model::Operators(model))
            if model.second_order
                || (model.mass.is_some() && defaults == Defaults::ForAccuracy) =>
        {
            InnerProduct::MassIfPositive
        }
        _ => InnerProduct::Plain,
    }
}

/// What the basis conserves. That costs a mode, so a problem that release 0.1.0 can compile does
/// without, and keeps its number of modes. For the same reason, only a model with the coupling that
/// 0.1.1 lacks keeps the balances of its algebraic fields.
fn conservation(
    problem: &Problem,
    source: Source,
    rows: RowScaling,
    goal: Goal,
    bases: Option<usize>,
) -> Conservation {
    let is_of_first_release = rows == RowScaling::AsWritten
        && matches!(goal, Goal::Size(_))
        && bases.is_none_or(|bases| bases == 1);
    if !source.has_snapshots() || is_of_first_release {
        Conservation::Nothing
    } else if problem.model.is_coupled() {
        Conservation::TotalsAndBalances
    } else {
        Conservation::Totals
    }
}
