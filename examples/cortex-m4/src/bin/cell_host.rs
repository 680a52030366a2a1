//! `cell_host record` prints the drive cycle as a log. `cell_host FLASH STATIC_RAM < report` judges
//! the firmware by the full model's run of that log, in `target/cell.csv`.

use cortex_m4_example::cell::{STEPS, current};
use cortex_m4_example::judge::{Report, Result};

/// The most volts by which the firmware may miss the full model.
const TOLERANCE: f32 = 0.01;

fn judge() -> Result<()> {
    let report = Report::read()?;
    let table = std::fs::read_to_string("target/cell.csv")?;
    // The header and the start come before the first step.
    let truth = table.lines().skip(2).map(|row| row.split(',').nth(1)?.parse().ok());
    let truth: Vec<f32> = truth.collect::<Option<_>>().ok_or("target/cell.csv is damaged")?;
    let voltages = report.numbers("voltage", truth.len())?;
    let gaps = voltages.iter().zip(&truth).map(|(found, truth)| (found - truth).abs());
    let gap = gaps.max_by(f32::total_cmp).unwrap_or(f32::NAN);
    println!("voltage       at most {:.1} mV from the full model's", 1000.0 * gap);
    let cost = report.cost()?;
    if gap < TOLERANCE && cost.flash <= 128 << 10 && cost.ram <= 32 << 10 {
        Ok(())
    } else {
        Err("the cell is off, or a budget is exceeded".into())
    }
}

fn main() -> Result<()> {
    if std::env::args().all(|word| word != "record") {
        return judge();
    }
    println!("t,current");
    (0..=STEPS).for_each(|level| println!("{level},{}", current(level)));
    Ok(())
}
