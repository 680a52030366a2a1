//! A program that uses all that release 0.1.1 added to a crate. It must never need a change.

use rom::{
    Derivatives, Error, Estimated, Filter, Galerkin, Innovation, Inputs, KNOWN_LEVELS, MODES,
    Measured, Outputs, Parameters, Real, Tuning,
};

fn inputs(level: usize) -> Inputs {
    Inputs { flux: 1e4 + 5e3 * (level as Real / 20.0).sin(), air: 290.0 }
}

fn main() {
    let range: [(Real, Real); 2] = Inputs::TRAINING_RANGE;
    assert!(range[0].1 >= 2e4 && inputs(0).in_training_range() && KNOWN_LEVELS == 2);
    let mut plant = Galerkin::new(Parameters { film: 400.0 }, &inputs(0));
    let mut model = Galerkin::new(Parameters { film: 600.0 }, &inputs(0));
    model.correct(&[0.0; MODES]).unwrap();

    let mut tuning = Tuning::default();
    assert_eq!(Filter::new(&model, &tuning).unwrap_err(), Error::InvalidTuning);
    tuning.measured = Measured { hot: false, cold: true };
    tuning.estimated = Estimated { film: true };
    tuning.noise.cold = 0.05;
    (tuning.parameter_spread.film, tuning.parameter_drift.film) = (300.0, 0.1);
    (tuning.least, tuning.greatest) = (Parameters { film: 100.0 }, Parameters { film: 1000.0 });
    (tuning.state_spread, tuning.state_drift) = (0.1, 1e-4);
    static EMPTY: Filter = Filter::empty();
    let mut filter = EMPTY.clone();
    filter.reset(&model, &tuning).unwrap();
    for level in 1..=150 {
        plant.step(&inputs(level)).unwrap();
        filter.step(&mut model, &inputs(level)).unwrap();
        let readings = Outputs { cold: plant.outputs().cold, ..Outputs::MISSING };
        let innovation: Innovation = filter.update(&mut model, &readings).unwrap();
        assert!(innovation.readings == 1 && innovation.surprise >= 0.0);
    }
    assert!(model.within_training() && filter.parameter_spread().film < 50.0);
    let spread: Outputs = filter.output_spread(&model).unwrap();

    let slopes: Derivatives = model.linearise(&inputs(151)).unwrap();
    let _: [Real; MODES] = slopes.next;
    let _: [[[Real; MODES]; MODES]; KNOWN_LEVELS] = slopes.next_by_states;
    let _: [[[Real; 2]; MODES]; KNOWN_LEVELS] = slopes.next_by_known_inputs;
    let _: [[Real; 1]; MODES] = slopes.next_by_parameters;
    let _: [[Real; MODES]; MODES] = slopes.carry_over;
    let _: ([[Real; 2]; 2], [[Real; 1]; 2]) = (slopes.outputs_by_inputs, slopes.outputs_by_parameters);
    let gain: Real = (0..MODES).map(|k| slopes.outputs_by_state[0][k] * slopes.next_by_inputs[k][0]).sum();

    println!("{:.4} {:.2} {:.4} {:.4}", model.outputs().hot, model.parameters().film, spread.hot, 1e4 * gain);
    model.step(&inputs(151)).unwrap();
    assert_eq!(filter.step(&mut model, &inputs(152)), Err(Error::OutOfStep));
}
