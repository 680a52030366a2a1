//! States from a file of the user's own.

use crate::assemble::System;
use crate::error::Checked;
use crate::formats::{self, Key, Matrix, StateExpectation};
use crate::problem::{Direction, MatrixName, Problem};

pub(super) struct States<'a> {
    /// Each column is a state.
    matrix: Matrix,
    system: &'a System,
}

impl<'a> States<'a> {
    /// Reads a file with a state in each column or row. For second order, positions are enough.
    pub fn read(name: &MatrixName, problem: &Problem, system: &'a System) -> Checked<Self> {
        let copies = system.physics.families.first().map_or(1, Vec::len);
        let has_only_families = system.physics.families.len() * copies == system.blocks.len();
        let positions = system.size() / if has_only_families { copies } else { 1 };
        let expected = StateExpectation {
            lengths: [system.size(), positions],
            initial_state: system.initial_state(&problem.usual_parameters()),
            is_basis: problem.pod.basis.is_some(),
            direction: problem.pod.states_in.map(|direction| match direction {
                Direction::Columns => Key::StatesInColumns,
                Direction::Rows => Key::StatesInRows,
            }),
            labels: problem.pod.labels,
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
        notes.iter().for_each(|note| name.note(note));
        Ok(Self { matrix, system })
    }

    pub fn count(&self) -> usize {
        self.matrix.cols
    }

    pub fn state(&self, number: usize) -> Vec<f64> {
        let mut state = self.matrix.column(number).repeat(self.system.size() / self.matrix.rows);
        let fixed = self.system.physics.fixed.iter().filter(|row| **row < self.system.size());
        fixed.for_each(|row| state[*row] = 0.0);
        state
    }
}
