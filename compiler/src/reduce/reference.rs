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

/// One field, in an orthonormal frame Q with Φ = Q R.
struct FieldReference {
    /// ‖X‖², and the part of it that no reduced state can reach.
    energy: f64,
    outside: f64,
    triangle: Mat<f64>,
    /// Qᵀ(x − offset), and the projection's x̂, for each level.
    framed: Trajectory,
    projected: Trajectory,
    /// Qᵀ offset, and the squared norm of the rest of it.
    offset: Mat<f64>,
    offset_outside: f64,
}

impl Reference {
    /// Also shows each full state to `visit`.
    pub fn new(
        model: &FullModel,
        basis: &Basis,
        run: &Run,
        mut visit: impl FnMut(&[f64]),
    ) -> Result<Self> {
        let size = model.system.size();
        let offset = basis.offset(&basis.extend(&run.parameters));
        let originals = &basis.fields[..model.system.blocks.len()];
        let mut frames = Vec::new();
        let mut fields = Vec::new();
        for field in originals {
            let qr = field.modes.qr();
            let frame = qr.compute_thin_Q();
            let mut rest = linalg::column(&offset[field.rows.clone()]).to_owned();
            let offset = split(frame.as_ref(), &mut rest);
            let empty = Trajectory::new(field.range.len());
            let triangle = qr.thin_R().to_owned();
            let offset_outside = rest.squared_norm_l2();
            fields.push(FieldReference {
                energy: 0.0,
                outside: 0.0,
                triangle,
                framed: empty.clone(),
                projected: empty,
                offset,
                offset_outside,
            });
            frames.push(frame);
        }

        let mut chunk = Vec::new();
        let mut level = 0;
        let width = ((1 << 20) / size).clamp(4, 64);
        model.simulate(run, |state| {
            visit(state);
            for (own, field) in fields.iter_mut().zip(originals) {
                own.energy += linalg::column(&state[field.rows.clone()]).squared_norm_l2();
            }
            chunk.extend(state.iter().zip(&offset).map(|(x, offset)| x - offset));
            level += 1;
            if level % width == 0 || level > run.steps {
                let states = MatRef::from_column_major_slice(&chunk, size, chunk.len() / size);
                for ((field, frame), own) in originals.iter().zip(&frames).zip(&mut fields) {
                    let mut rest = states.subrows(field.rows.start, field.rows.len()).to_owned();
                    let projected = linalg::product(field.dual().transpose(), rest.as_ref());
                    own.projected.values.extend(linalg::entries(projected.as_ref()));
                    own.framed
                        .values
                        .extend(linalg::entries(split(frame.as_ref(), &mut rest).as_ref()));
                    own.outside += rest.squared_norm_l2();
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
            .flat_map(|(own, field)| &own.projected.state(level)[..field.range.len()])
            .copied()
            .collect()
    }

    fn energy(&self) -> f64 {
        self.fields.iter().map(|own| own.energy).sum()
    }

    fn error(&self, framed: impl Iterator<Item = Mat<f64>>) -> f64 {
        ratio(
            self.fields.iter().zip(framed).map(|(own, framed)| own.gap(framed)).sum(),
            self.energy(),
        )
    }

    /// Each field of a trajectory in its frame.
    fn framed<'a>(
        &'a self,
        basis: &'a Basis,
        trajectory: &'a Trajectory,
    ) -> impl Iterator<Item = Mat<f64>> + 'a {
        self.fields.iter().zip(&basis.fields).map(|(own, field)| {
            own.frame(trajectory.states().subrows(field.range.start, field.range.len()))
        })
    }

    /// ‖X − ΦΦᵀX‖² / ‖X‖². Under local bases, each state is projected on its nearest one.
    pub fn projection_error(&self, space: &Space) -> f64 {
        let basis = &space.basis;
        let mut nearest = Trajectory::new(basis.len());
        for level in 0..self.fields[0].projected.levels() {
            // It ends before any auxiliary fields, which then count neither here nor in the error.
            let mut fine = self.projected(basis, level);
            let frame = space.local.as_ref().map(|local| &local.frames[local.nearest(&fine)]);
            fine.resize(basis.len(), 0.0);
            nearest.push(&frame.map(|frame| frame.unfold(&frame.project(&fine))).unwrap_or(fine));
        }
        self.error(self.framed(basis, &nearest))
    }

    /// ‖X − X̃‖² / ‖X‖², unless the reduced model failed.
    pub fn state_error(&self, basis: &Basis, trajectory: &Trajectory) -> Option<f64> {
        trajectory.failure.is_none().then(|| self.error(self.framed(basis, trajectory)))
    }

    /// ‖X̃ − Ỹ‖² / ‖Ỹ‖² between two reduced models, of which `standard` gives Ỹ.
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
        let pairs = self.framed(other.0, other.1).zip(self.framed(standard.0, standard.1));
        for (own, (x, y)) in self.fields.iter().zip(pairs) {
            gap += (x - &y).squared_norm_l2();
            energy += y
                .col_iter()
                .map(|y| (y + own.offset.col(0)).squared_norm_l2() + own.offset_outside)
                .sum::<f64>();
        }
        Some(ratio(gap, energy))
    }
}

impl FieldReference {
    fn gap(&self, framed: Mat<f64>) -> f64 {
        self.outside + (self.framed.states() - framed).squared_norm_l2()
    }

    fn frame(&self, reduced: MatRef<f64>) -> Mat<f64> {
        linalg::product(self.triangle.subcols(0, reduced.nrows()), reduced)
    }
}

/// Takes from `rest` its part in the frame, and returns that part's coordinates.
fn split(frame: MatRef<f64>, rest: &mut Mat<f64>) -> Mat<f64> {
    let inside = linalg::product(frame.transpose(), rest.as_ref());
    linalg::add_product(rest.as_mut(), -1.0, frame, inside.as_ref());
    inside
}

/// A model that stays at zero with the full one is exact.
fn ratio(error: f64, energy: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / energy }
}
