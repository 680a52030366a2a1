//! Runs the Doyle–Fuller–Newman cell through a drive cycle, and reports its voltage and its cost.
#![no_std]
#![no_main]

use cortex_m4_example::board::{self, instructions};
use cortex_m4_example::cell::{CHARGE, STEPS, current};
use newman_f32::Galerkin;

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut CELL: Galerkin = Galerkin::empty();
    board::run(|report| {
        CELL.reset([CHARGE].into(), &[current(0)].into());
        for level in 1..=STEPS {
            let (outcome, cost) = instructions(|| CELL.step(&[current(level)].into()));
            outcome.ok()?;
            report.word("instructions", cost);
            report.word("voltage", CELL.outputs().voltage.to_bits());
        }
        Some(())
    })
}
