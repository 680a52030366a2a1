//! Holds a pendulum under a constant torque, with a model that `build.rs` compiled.

include!(concat!(env!("OUT_DIR"), "/pendulum.rs"));

use pendulum::{Error, Galerkin, Inputs, Parameters};

fn resting_angle(torque: f64) -> Result<f64, Error> {
    let inputs = Inputs { torque };
    let mut model = Galerkin::new(Parameters { damping: 2.0 }, &inputs);
    while model.time() < 20.0 {
        model.step(&inputs)?;
    }
    Ok(model.outputs().angle)
}

fn main() -> Result<(), Error> {
    println!("a torque of 4 holds the pendulum at {:.4} rad", resting_angle(4.0)?);
    Ok(())
}

#[test]
fn the_torque_balances_gravity() {
    assert!((9.81 * resting_angle(4.0).unwrap().sin() - 4.0).abs() < 1e-3);
}
