//! Two models, four instances of each, on eight threads. Each gives what it gives alone.

use std::thread;

fn burgers(k: u8) -> f64 {
    let inflow = 2.5 + 0.2 * f64::from(k);
    let inputs = burgers_n12::Inputs { inflow };
    let mut rom =
        burgers_n12::Galerkin::new(burgers_n12::Parameters { mu1: inflow, mu2: 0.05 }, &inputs);
    (0..500)
        .try_for_each(|_| rom.step(&inputs).map(drop))
        .expect("it is within its training range");
    rom.outputs().middle
}

fn heat(k: u8) -> f64 {
    let inputs = heat_n4::Inputs { u1: 0.2 * f64::from(k), u2: 0.1 };
    let mut rom = heat_n4::Lspg::new(heat_n4::Parameters { a: 1.0, b: 1.0 }, &inputs);
    (0..500)
        .try_for_each(|_| rom.step(&inputs).map(drop))
        .expect("it is within its training range");
    rom.outputs().mean
}

fn main() {
    let jobs = || (0..4).flat_map(|k| [burgers, heat].map(|run| move || run(k)));
    let threads: Vec<_> = jobs().map(thread::spawn).collect();
    for (thread, job) in threads.into_iter().zip(jobs()) {
        let together = thread.join().expect("no model panics");
        assert_eq!(together, job());
        println!("{together:.6}");
    }
}
