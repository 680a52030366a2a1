//! Prints romc's time beside that of a coarser grid with the same worst error, for Burgers.
//!
//! One model, and one tuning of the rival, must serve all the points. All contenders take turns in
//! each round, and each run counts with its least time, so a busy machine does little harm.

mod coarse;
mod models;
mod tridiagonal;

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use coarse::Grid;
use models::Case;
use romc::contest::{Contest, Solver, Visit};
use romc::{Options, Problem};
use serde_json::json;

const STEPS: usize = 500;
const FULL_POINTS: usize = 1024;
const ROUNDS: usize = 20;

/// The parameters μ₁ and μ₂.
#[derive(Clone, Copy)]
struct Point {
    inflow: f64,
    viscosity: f64,
}

/// Centres of cells of the training's grid, so as far from it as can be. The last is the hardest.
const POINTS: [Point; 6] = [
    Point { inflow: 1.125, viscosity: 0.015 },
    Point { inflow: 1.375, viscosity: 0.085 },
    Point { inflow: 1.875, viscosity: 0.045 },
    Point { inflow: 2.375, viscosity: 0.025 },
    Point { inflow: 2.875, viscosity: 0.075 },
    Point { inflow: 3.125, viscosity: 0.015 },
];

/// Runs the point that has this number, and shows the full state after each step if asked.
type Run<'a> = Box<dyn FnMut(usize, Visit) + 'a>;

struct Contender<'a> {
    run: Run<'a>,
    /// The worst squared relative error over the points.
    error: f64,
    /// The least nanoseconds of a step at each point.
    times: [f64; POINTS.len()],
}

impl<'a> Contender<'a> {
    /// `truths` has the true states at each point, one step after the other.
    fn new(truths: &[Vec<f64>], mut run: impl FnMut(usize, Visit) + 'a) -> Self {
        let mut worst: f64 = 0.0;
        for (point, truth) in truths.iter().enumerate() {
            let mut true_states = truth.chunks(FULL_POINTS);
            let mut squares = 0.0;
            let mut compare = |state: &[f64]| {
                let pairs = state.iter().zip(true_states.next().expect("it has a state each step"));
                squares += pairs.map(|(found, exact)| (found - exact).powi(2)).sum::<f64>();
            };
            run(point, Some(&mut compare));
            let error = squares / truth.iter().map(|exact| exact * exact).sum::<f64>();
            worst = if error.is_nan() { f64::INFINITY } else { worst.max(error) };
        }
        Self { run: Box::new(run), error: worst, times: [f64::INFINITY; POINTS.len()] }
    }

    fn time_once(&mut self) {
        for (point, least) in self.times.iter_mut().enumerate() {
            let start = Instant::now();
            (self.run)(black_box(point), None);
            *least = least.min(start.elapsed().as_nanos() as f64 / STEPS as f64);
        }
    }

    /// The nanoseconds of a step, as the mean over the points.
    fn time(&self) -> f64 {
        self.times.iter().sum::<f64>() / POINTS.len() as f64
    }
}

/// One line of the table.
struct Row<'a> {
    projection: &'static str,
    solver: &'static str,
    modes: usize,
    bases: usize,
    double: Contender<'a>,
    single: Contender<'a>,
    /// In f32, the slowest step's time over the mean, at the point where that is greatest.
    worst_over_mean: f64,
}

/// The built-in problem at one point. Only its full model is used, so it trains there alone.
fn contest_at(Point { inflow, viscosity }: Point) -> Result<Contest, Box<dyn Error>> {
    let text = include_str!("../../compiler/problems/burgers.ron");
    let (model, _) = text.split_once("train:").ok_or("Burgers has no training")?;
    let runs = format!("(at: Points([[{inflow}, {viscosity}]]))");
    let text = format!("{model} train: {runs}, test: {runs})");
    let problem = Problem::parse("burgers.ron", &text, Path::new("."))?;
    Ok(Contest::new(&problem, &Options::default().modes(2))?)
}

/// The states of romc's full model at one point, from the first step on.
fn truth_at(point: Point) -> Result<Vec<f64>, Box<dyn Error>> {
    let states =
        contest_at(point)?.full(Solver::Fast(1e-12))?.record().ok_or("the full model fails")?;
    Ok(states[FULL_POINTS..].to_vec())
}

/// The errors and times of those that no other beats in both, from the fastest on.
fn front(contenders: &[Contender]) -> Vec<(f64, f64)> {
    let mut all: Vec<_> = contenders.iter().map(|entry| (entry.error, entry.time())).collect();
    all.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut front: Vec<(f64, f64)> = Vec::new();
    for (error, time) in all {
        if front.last().is_none_or(|(least, _)| error < *least) {
            front.push((error, time));
        }
    }
    front
}

/// The time on a `front` at this error, between its two neighbours on logarithmic scales.
fn time_at(front: &[(f64, f64)], error: f64) -> f64 {
    let place = front.iter().position(|(reached, _)| *reached <= error);
    let place = place.expect("the full grid is more accurate than any reduced model");
    let (fine_error, fine_time) = front[place];
    let Some((coarse_error, coarse_time)) = front[..place].last() else { return fine_time };
    let share = (error / fine_error).ln() / (coarse_error / fine_error).ln();
    fine_time * (coarse_time / fine_time).powf(share)
}

/// A positive number with two significant digits.
fn two_digits(value: f64) -> String {
    let rounded: f64 = format!("{value:.1e}").parse().expect("it is a number");
    let decimals = (1.0 - rounded.log10().floor()).max(0.0) as usize;
    format!("{rounded:.decimals$}")
}

fn print_table(rows: &[Row], grids: &[(f64, f64)]) {
    println!(
        "| model | solver | worst squared error | ns | in f32 | speed-up | in f32 | worst step over mean |\n{}|",
        "| --- ".repeat(8)
    );
    for Row { projection, solver, modes, bases, double, single, worst_over_mean } in rows {
        let bases = if *bases > 1 { format!("{bases} bases of ") } else { String::new() };
        let speed_up = |model: &Contender| two_digits(time_at(grids, model.error) / model.time());
        println!(
            "| {projection}, {bases}{modes} modes | {solver} | {:.1e} | {} | {} | {}× | {}× | {} |",
            single.error,
            two_digits(double.time()),
            two_digits(single.time()),
            speed_up(double),
            speed_up(single),
            two_digits(*worst_over_mean),
        );
    }
}

/// Leaves the figures where `benches/peers/plot.py` can draw them.
fn save(rows: &[Row], grids: &[(f64, f64)]) -> Result<(), Box<dyn Error>> {
    let models = rows.iter().map(|Row { projection, solver, modes, bases, single, .. }| {
        json!({
            "projection": projection, "solver": solver, "modes": modes, "bases": bases,
            "error": single.error, "ns": single.time(),
        })
    });
    let figures = json!({"grids": grids, "models": Vec::from_iter(models)});
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("rival.json");
    std::fs::write(&path, figures.to_string())?;
    eprintln!("The figures are in {}", path.display());
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let truths = POINTS.into_iter().map(truth_at).collect::<Result<Vec<_>, _>>()?;

    let tunings = coarse::tunings();
    let mut grids = Vec::new();
    for tuning in &tunings {
        let mut grid = Grid::new(*tuning);
        grids.push(Contender::new(&truths, move |point, visit| grid.run(POINTS[point], visit)));
    }
    assert!(grids.iter().any(|grid| grid.error < 1e-9), "the rival solves another problem");
    let mut rows = Vec::new();
    for Case { projection, solver, modes, bases, mut double, mut single } in models::cases() {
        let ratios = POINTS.map(|point| single.worst_over_mean(point));
        rows.push(Row {
            projection,
            solver,
            worst_over_mean: ratios.into_iter().fold(0.0, f64::max),
            modes,
            bases,
            double: Contender::new(&truths, move |point, visit| double.run(POINTS[point], visit)),
            single: Contender::new(&truths, move |point, visit| single.run(POINTS[point], visit)),
        });
    }

    for _ in 0..ROUNDS {
        // A tuning that diverges is of no use, and its numbers may be slow to compute with.
        grids.iter_mut().filter(|grid| grid.error < 1.0).for_each(Contender::time_once);
        for row in &mut rows {
            row.double.time_once();
            row.single.time_once();
        }
    }

    let front = front(&grids);
    print_table(&rows, &front);
    save(&rows, &front)
}
