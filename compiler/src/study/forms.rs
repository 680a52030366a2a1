//! The forms in which a study compiles a problem: with its functions lifted, sampled, or both.

use std::sync::Arc;

use super::Scope;
use crate::assemble::{self, Assembly, Outputs, System};
use crate::error::{Result, Span};
use crate::plan::{Nonlinearity, Plan};
use crate::problem::Size;
use crate::projection::Projection;
use crate::reduce;

/// The problem, assembled with one treatment of its functions.
pub struct Form {
    pub nonlinearity: Nonlinearity,
    pub assembly: Assembly,
}

impl Form {
    /// Assembles the plan with another treatment, unless that does not apply.
    fn alternative(plan: &Plan, nonlinearity: Nonlinearity) -> Option<Self> {
        let assembly = assemble::assemble(&plan.with_nonlinearity(nonlinearity).ok()?).ok()?;
        Some(Self { nonlinearity, assembly })
    }
}

fn is_sampled(assembly: &Assembly) -> bool {
    !assembly.polynomial.sampled().is_empty()
}

/// The forms and the projections that a study compares.
pub struct Forms {
    /// The form that the plan asks for, and then the alternatives.
    pub all: Vec<Form>,
    pub projections: Vec<Projection>,
}

impl Forms {
    pub fn new(plan: &Plan, scope: &Scope, notes: &mut Vec<String>) -> Result<Self> {
        for eps in &scope.eps {
            Size::Eps(*eps).checked(Span::default())?;
        }
        let asked = assemble::assemble(plan)?;
        let flag = scope.nonlinearity.unwrap_or(Nonlinearity::LiftedIfPossible);
        let can_train = plan.saved.is_empty() && plan.source.has_snapshots();
        let mut all = Vec::new();
        if flag == Nonlinearity::LiftedToQuadratic && !asked.is_lifted() {
            notes.push("the model is quadratic already, so it has no lifted form".into());
        } else if flag == Nonlinearity::LiftedToQuadratic {
            // A degree above four compiles only when lifted to a quadratic, so this may be absent.
            all.extend(Form::alternative(plan, Nonlinearity::Lifted));
        } else if is_sampled(&asked)
            && can_train
            && let Some(lifted) = Form::alternative(plan, Nonlinearity::Lifted)
            && lifted.assembly.is_lifted()
        {
            all.push(lifted);
        }
        if asked.is_lifted()
            && can_train
            && let Some(sampled) = Form::alternative(plan, Nonlinearity::SAMPLED)
            && is_sampled(&sampled.assembly)
        {
            all.push(sampled);
        }
        let nonlinearity = if is_sampled(&asked) {
            Nonlinearity::SAMPLED
        } else if asked.is_lifted() {
            flag
        } else {
            Nonlinearity::LiftedIfPossible
        };
        all.insert(0, Form { nonlinearity, assembly: asked });

        let system = &all[0].assembly.polynomial;
        let smallest = vec![1; system.blocks.len()];
        let (projections, left_out) =
            reduce::choose_projections(system, &smallest, 1, &scope.projections)?;
        notes.extend(left_out.iter().map(ToString::to_string));
        Ok(Self { all, projections })
    }

    /// The assembly of the form that the plan asks for.
    pub fn asked(&self) -> &Assembly {
        &self.all[0].assembly
    }

    /// The full model's system, which all forms share.
    pub fn original(&self) -> &Arc<System> {
        &self.asked().original
    }

    pub fn outputs(&self) -> &Outputs {
        &self.asked().outputs
    }
}
