//! Calls everything that a model offers, with arguments that the optimiser cannot see. That it
//! links is the proof that none of it can panic. It is never run.
#![no_std]
#![no_main]

use core::hint::black_box;

use cortex_m4_example as _;

macro_rules! exercise {
    ($($library:ident::$projection:ident),*) => {$({
        let mut model = $library::$projection::empty();
        let model = black_box(&mut model);
        model.reset(black_box(Default::default()), &black_box(Default::default()));
        black_box(&mut *model).set_parameters(black_box(Default::default()));
        black_box(&mut *model).set_state(black_box(&[0.0; $library::MODES]));
        _ = black_box(black_box(&mut *model).step(&black_box(Default::default())));
        black_box((model.outputs(), model.time(), model.within_training()));
        _ = black_box(black_box(&mut *model).correct(black_box(&[0.0; $library::MODES])));
        _ = black_box(model.linearise(&black_box(Default::default())));
        _ = black_box(black_box(&mut *model).settle(&black_box(Default::default())));
        black_box((model.past_states(), model.past_inputs()));
        let mut filter = $library::Filter::empty();
        let filter = black_box(&mut filter);
        _ = black_box(filter.reset(model, &black_box(Default::default())));
        _ = black_box(black_box(&mut *filter).step(model, &black_box(Default::default())));
        _ = black_box(black_box(&mut *filter).update(model, &black_box($library::Outputs::MISSING)));
        _ = black_box((filter.output_spread(model), filter.parameter_spread(), filter.rejected()));
        let mut full = [0.0; $library::FULL_SIZE];
        model.reconstruct(black_box(&mut full));
        black_box(model.project(&full));
    })*};
}

#[cortex_m_rt::entry]
fn main() -> ! {
    exercise!(burgers_n12_f32::Galerkin, burgers_n12_f32::Lspg);
    exercise!(reactor_n15_k3_lifted_f32::Galerkin, reactor_n15_k3_lifted_f32::Lspg);
    exercise!(rod_n6_f32::Galerkin, rod_n6_f32::Lspg);
    exercise!(kinks_n6_k2_f32::Galerkin, kinks_n6_k2_f32::Lspg);
    exercise!(newman_f32::Galerkin);
    #[cfg(feature = "panic")]
    black_box([1, 2][black_box(0)]);
    loop {
        cortex_m::asm::wfi();
    }
}
