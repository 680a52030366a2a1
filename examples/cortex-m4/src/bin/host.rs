//! Judges the firmware: `host FLASH STATIC_RAM < report`. It runs the same loop, and fails unless
//! the outputs match and the firmware is within its budgets.

use burgers_n12_f32::Galerkin;
use cortex_m4_example::control::{Loop, STEPS};
use cortex_m4_example::judge::{Report, Result};

fn main() -> Result<()> {
    let report = Report::read()?;
    let outputs = report.numbers("output", STEPS)?;
    let mut model = Galerkin::empty();
    let mut control = Loop::start(&mut model);
    let mut gap = 0.0_f32;
    for output in &outputs {
        // The host fuses its multiply-adds, so the last digits differ.
        gap = std::cmp::max_by(gap, (control.step()? - output).abs(), f32::total_cmp);
    }
    let last = outputs[STEPS - 1];
    println!(
        "output        {last:.3} for a target of {}, at most {gap:.1e} from the host's",
        Loop::TARGET
    );
    let cost = report.cost()?;

    let matches = gap < 1e-4 && (last - Loop::TARGET).abs() < 0.2;
    let fits = cost.flash <= 32 << 10 && cost.ram <= 4 << 10 && cost.worst_instructions <= 24_000;
    let is_even = 10 * cost.worst_instructions <= 13 * cost.mean_instructions;
    if matches && fits && is_even {
        Ok(())
    } else {
        Err("the outputs differ, or a budget is exceeded".into())
    }
}
