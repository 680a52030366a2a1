//! Measures reduced trajectories against a run of the full model, as the paper does: squared
//! relative Frobenius norms over all time levels, on the original fields.

use faer::{Mat, MatRef};

use super::trajectory::Trajectory;
use crate::basis::{Basis, Space};
use crate::error::Result;
use crate::fom::FullModel;
use crate::linalg;
use crate::problem::Run;

/// A full run, kept only as far as a basis can see it. It serves that basis and any smaller one.
pub struct Reference {
    fields: Vec<FieldReference>,
}

/// One field of the run, in the coordinates of the orthonormal Q of its basis Φ = Q R.
struct FieldReference {
    /// The squared norm ‖X‖² of all the field's states.
    energy: f64,
    /// The squared norm of the part of the states that no reduced state can reach.
    outside: f64,
    /// The factor R.
    triangle: Mat<f64>,
    /// The coordinates Qᵀ(x − offset) at each level.
    in_q: Trajectory,
    /// The projected state x̂ at each level.
    projected: Trajectory,
    /// The coordinates Qᵀ offset.
    offset: Mat<f64>,
    /// The squared norm of the part of the offset that is orthogonal to Q.
    offset_outside: f64,
}

impl Reference {
    /// Simulates a run of the full model and keeps its projection. Each full state goes to `visit`
    /// too.
    pub fn new(
        model: &FullModel,
        basis: &Basis,
        run: &Run,
        mut visit: impl FnMut(&[f64]),
    ) -> Result<Self> {
        let size = model.system.size();
        let offset = basis.offset(&basis.extended_parameters(&run.parameters));
        let originals = &basis.fields[..model.system.blocks.len()];
        let mut q_factors = Vec::new();
        let mut fields = Vec::new();
        for field in originals {
            let qr = field.modes.qr();
            let q = qr.compute_thin_Q();
            let mut rest = linalg::column(&offset[field.rows.clone()]).to_owned();
            let offset = split(q.as_ref(), &mut rest);
            let empty = Trajectory::new(field.range.len());
            let triangle = qr.thin_R().to_owned();
            let offset_outside = rest.squared_norm_l2();
            fields.push(FieldReference {
                energy: 0.0,
                outside: 0.0,
                triangle,
                in_q: empty.clone(),
                projected: empty,
                offset,
                offset_outside,
            });
            q_factors.push(q);
        }

        let mut chunk = Vec::new();
        let mut level = 0;
        let width = ((1 << 20) / size).clamp(4, 64);
        model.simulate(run, |state| {
            visit(state);
            for (reference, field) in fields.iter_mut().zip(originals) {
                reference.energy += linalg::column(&state[field.rows.clone()]).squared_norm_l2();
            }
            chunk.extend(state.iter().zip(&offset).map(|(x, offset)| x - offset));
            level += 1;
            if level % width == 0 || level > run.steps {
                let states = MatRef::from_column_major_slice(&chunk, size, chunk.len() / size);
                for ((field, q), reference) in originals.iter().zip(&q_factors).zip(&mut fields) {
                    let mut rest = states.subrows(field.rows.start, field.rows.len()).to_owned();
                    let projected = linalg::product(field.dual().transpose(), rest.as_ref());
                    reference.projected.values.extend(linalg::entries(projected.as_ref()));
                    let in_q = split(q.as_ref(), &mut rest);
                    reference.in_q.values.extend(linalg::entries(in_q.as_ref()));
                    reference.outside += rest.squared_norm_l2();
                }
                chunk.clear();
            }
            Ok(())
        })?;
        Ok(Self { fields })
    }

    /// The full state's x̂ at one level, in a `basis` that may be smaller than this one's.
    pub fn projected(&self, basis: &Basis, level: usize) -> Vec<f64> {
        let parts = self.fields.iter().zip(&basis.fields);
        parts
            .flat_map(|(reference, field)| &reference.projected.state(level)[..field.range.len()])
            .copied()
            .collect()
    }

    fn energy(&self) -> f64 {
        self.fields.iter().map(|reference| reference.energy).sum()
    }

    /// The squared relative error of a trajectory, given each field's coordinates in its Q.
    fn error(&self, in_q: impl Iterator<Item = Mat<f64>>) -> f64 {
        ratio(
            self.fields.iter().zip(in_q).map(|(reference, in_q)| reference.gap(in_q)).sum(),
            self.energy(),
        )
    }

    /// Each field of a trajectory, in the coordinates of that field's Q.
    fn in_q<'a>(
        &'a self,
        basis: &'a Basis,
        trajectory: &'a Trajectory,
    ) -> impl Iterator<Item = Mat<f64>> + 'a {
        self.fields.iter().zip(&basis.fields).map(|(reference, field)| {
            reference.to_q(trajectory.states().subrows(field.range.start, field.range.len()))
        })
    }

    /// The projection error ‖X − ΦΦᵀX‖² / ‖X‖². Under local bases, each state is projected on its
    /// nearest basis.
    pub fn projection_error(&self, space: &Space) -> f64 {
        let basis = &space.basis;
        let mut nearest = Trajectory::new(basis.len());
        for level in 0..self.fields[0].projected.levels() {
            // `fine` has no auxiliary fields, so they count neither here nor in the error.
            let mut fine = self.projected(basis, level);
            let frame = space.local.as_ref().map(|local| &local.frames[local.nearest(&fine)]);
            fine.resize(basis.len(), 0.0);
            if let Some(frame) = frame {
                fine = frame.unfold(&frame.project(&fine));
            }
            nearest.push(&fine);
        }
        self.error(self.in_q(basis, &nearest))
    }

    /// The state error ‖X − X̃‖² / ‖X‖², or `None` if the reduced model failed.
    pub fn state_error(&self, basis: &Basis, trajectory: &Trajectory) -> Option<f64> {
        trajectory.failure.is_none().then(|| self.error(self.in_q(basis, trajectory)))
    }

    /// The distance ‖X̃ − Ỹ‖² / ‖Ỹ‖² between two reduced models, of which `standard` gives Ỹ.
    pub fn distance(
        &self,
        other: (&Basis, &Trajectory),
        standard: (&Basis, &Trajectory),
    ) -> Option<f64> {
        if other.1.failure.is_some() || standard.1.failure.is_some() {
            return None;
        }
        let mut gap = 0.0;
        let mut energy = 0.0;
        let pairs = self.in_q(other.0, other.1).zip(self.in_q(standard.0, standard.1));
        for (reference, (x, y)) in self.fields.iter().zip(pairs) {
            gap += (x - &y).squared_norm_l2();
            energy += y
                .col_iter()
                .map(|y| (y + reference.offset.col(0)).squared_norm_l2() + reference.offset_outside)
                .sum::<f64>();
        }
        Some(ratio(gap, energy))
    }
}

impl FieldReference {
    /// The squared distance of the full states from some states in the coordinates of Q.
    fn gap(&self, in_q: Mat<f64>) -> f64 {
        self.outside + (self.in_q.states() - in_q).squared_norm_l2()
    }

    /// Turns reduced states into coordinates in Q.
    fn to_q(&self, reduced: MatRef<f64>) -> Mat<f64> {
        linalg::product(self.triangle.subcols(0, reduced.nrows()), reduced)
    }
}

/// Subtracts from `rest` its part in the span of `q`, and returns that part's coordinates.
fn split(q: MatRef<f64>, rest: &mut Mat<f64>) -> Mat<f64> {
    let inside = linalg::product(q.transpose(), rest.as_ref());
    linalg::add_product(rest.as_mut(), -1.0, q, inside.as_ref());
    inside
}

/// The relative error. It is zero, and not 0/0, for a model that stays at zero with the full one.
fn ratio(error: f64, energy: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / energy }
}
