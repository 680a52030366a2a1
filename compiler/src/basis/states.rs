//! States from a file of the user's own.

use crate::assemble::System;
use crate::error::Checked;
use crate::findings::Note;
use crate::formats::{self, Key, Matrix, StateExpectation};
use crate::plan::{Plan, Source};
use crate::problem::{Direction, MatrixName};

/// The snapshots, or the columns of a basis, that one file holds.
pub(super) struct States<'a> {
    /// Each column is a state.
    matrix: Matrix,
    system: &'a System,
    /// How the file was read.
    pub notes: Vec<Note>,
}

impl<'a> States<'a> {
    /// Reads a file with a state in each column or row. For a model of second order, the file may
    /// hold the positions alone.
    pub fn read(name: &MatrixName, plan: &Plan, system: &'a System) -> Checked<Self> {
        let copies = system.physics.families.first().map_or(1, Vec::len);
        let has_only_families = system.physics.families.len() * copies == system.blocks.len();
        let positions = system.size() / if has_only_families { copies } else { 1 };
        let expected = StateExpectation {
            lengths: [system.size(), positions],
            initial_state: system.initial_state(&plan.problem.typical_parameters()),
            is_basis: matches!(plan.source, Source::Given(_)),
            direction: plan.problem.pod.states_in.map(|direction| match direction {
                Direction::Columns => Key::StatesInColumns,
                Direction::Rows => Key::StatesInRows,
            }),
            labels: plan.problem.pod.labels,
        };
        let mut notes = Vec::new();
        let matrix =
            formats::read_states(name.read()?, &expected, &mut notes).map_err(|misfit| {
                let error = name.wrong_shape(&misfit.table, &misfit.expected);
                match misfit.help {
                    Some(help) => error.help(help),
                    None => error,
                }
            })?;
        let notes = notes.into_iter().map(|detail| name.note(detail)).collect();
        Ok(Self { matrix, system, notes })
    }

    pub fn count(&self) -> usize {
        self.matrix.cols
    }

    /// One whole state. Positions alone are repeated for the velocities, and fixed unknowns are
    /// zero.
    pub fn state(&self, number: usize) -> Vec<f64> {
        let mut state = self.matrix.column(number).repeat(self.system.size() / self.matrix.rows);
        let fixed = self.system.physics.fixed.iter().filter(|row| **row < self.system.size());
        for row in fixed {
            state[*row] = 0.0;
        }
        state
    }
}
