//! How much work a search over sizes may do. Counts decide, never a clock.

use std::cell::Cell;

use crate::assemble::Assembly;
use crate::plan::Plan;
use crate::progress::Monitor;
use crate::reduce::ReducedModel;
use crate::validate::Exam;

/// The multiple of the allowed work that a search's last candidate may take it to.
const OVERRUN: f64 = 1.5;

/// A function that gives the bytes of a model's tables, in the projection that has most.
pub type TableBytes<'a> = &'a (dyn Fn(&Plan, &Assembly, &ReducedModel) -> usize + Sync);

/// What every search needs from its caller.
#[derive(Clone, Copy)]
pub struct Tools<'a> {
    pub table_bytes: TableBytes<'a>,
    pub monitor: &'a dyn Monitor,
}

/// The work that a search is allowed, and has done, in multiply-adds.
pub struct Effort<'a> {
    pub tools: Tools<'a>,
    allowed: f64,
    spent: Cell<f64>,
}

impl<'a> Effort<'a> {
    /// Allows a `multiple` of the work of the exam's checks, so a costly model gets more.
    pub fn new(exam: &Exam, multiple: f64, tools: Tools<'a>) -> Self {
        tools.monitor.begin("trying sizes");
        Self { tools, allowed: multiple * exam.work_of_checks(), spent: Cell::new(0.0) }
    }

    pub fn spend(&self, work: f64) {
        self.spent.set(self.spent.get() + work);
        self.tools.monitor.advance(work as u64, self.allowed as u64);
    }

    /// Ends the search if so much more `work` would go far beyond what is allowed.
    pub fn foresee(&self, work: f64) {
        if self.spent.get() + work > OVERRUN * self.allowed {
            self.spent.set(f64::INFINITY);
        }
    }

    pub fn is_spent(&self) -> bool {
        self.spent.get() > self.allowed
    }
}
