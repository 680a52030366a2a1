//! Chooses the few places at which a reduced model looks for the highest or the lowest value.
//!
//! They are where the extreme was in the landmarks of the training. A place is left out if another
//! one is always about as high.

use faer::Mat;

use super::spectrum::Spectrum;
use crate::assemble::{Assembly, Extreme, System};
use crate::error::Checked;
use crate::linalg;
use crate::plan::Plan;
use crate::problem::{Offset, Run};

/// The share of the extreme's swing by which the chosen places may miss it in a landmark.
const TOLERANCE: f64 = 5e-4;
/// The leading modes of each field from which the landmarks are reconstructed.
const MODES: usize = 64;
/// The most candidates that are chosen for one extreme.
const MOST_CHOSEN: usize = 256;
/// The most candidates times landmarks that are examined.
const MOST_VALUES: usize = 100_000_000;

/// A state of the training, with about the inputs that it had.
struct Landmark<'a> {
    number: usize,
    run: &'a Run,
    inputs: Vec<f64>,
}

/// The candidates of one extreme as functions of the landmarks' coordinates.
struct Candidates<'a> {
    extreme: &'a Extreme,
    spectrum: &'a Spectrum,
    /// For each term and each field that it reads: the term's number, the field's, and the value of
    /// each candidate in each mode.
    tables: Vec<(usize, usize, Mat<f64>)>,
}

impl Spectrum {
    /// Chooses the candidates of each extreme, from landmarks of the runs of `training`.
    pub fn choose_peaks(
        &mut self,
        plan: &Plan,
        assembly: &Assembly,
        training: &[Run],
    ) -> Checked<()> {
        let peaks = assembly.outputs.extremes.iter().map(|extreme| {
            let Some(runs) = &self.landmark_runs else { return all_candidates(extreme) };
            let landmarks = landmarks(plan, runs, training);
            let stride = (extreme.candidates * landmarks.len()).div_ceil(MOST_VALUES).max(1);
            let landmarks: Vec<&Landmark> = landmarks.iter().step_by(stride).collect();
            let system = &assembly.polynomial;
            Ok(Candidates::new(extreme, system, self).choose(plan, system, &landmarks))
        });
        self.peaks = peaks.collect::<Checked<_>>()?;
        Ok(())
    }
}

/// Every candidate, for a basis that comes without states.
fn all_candidates(extreme: &Extreme) -> Checked<Vec<usize>> {
    if extreme.candidates <= MOST_CHOSEN {
        return Ok((0..extreme.candidates).collect());
    }
    let message = format!(
        "this basis has no landmarks to show where the extreme lies among {} points",
        extreme.candidates
    );
    Err(extreme.span.error(message).help("let romc train, or read the likely place with `at`"))
}

/// The landmarks, which come from these `runs`. Those of one run are about evenly spread over it.
fn landmarks<'a>(plan: &Plan<'a>, runs: &[usize], training: &'a [Run]) -> Vec<Landmark<'a>> {
    let mut landmarks = Vec::new();
    for of_run in runs.chunk_by(|a, b| a == b) {
        let run = training.get(of_run[0]).unwrap_or(&plan.problem.test[0]);
        for k in 0..of_run.len() {
            let inputs = run.inputs(k * (run.steps + 1) / of_run.len());
            landmarks.push(Landmark { number: landmarks.len(), run, inputs });
        }
    }
    landmarks
}

impl<'a> Candidates<'a> {
    fn new(extreme: &'a Extreme, system: &System, spectrum: &'a Spectrum) -> Self {
        let mut tables: Vec<(usize, usize, Mat<f64>)> = Vec::new();
        for (number, term) in extreme.terms.iter().enumerate() {
            for (field, block) in system.original_blocks().iter().enumerate() {
                let of_field = &spectrum.fields[field];
                let modes = of_field.landmarks.nrows().min(MODES);
                let mut table = None;
                for entry in &term.entries {
                    let unknown = entry.unknown.map(|unknown| unknown as usize);
                    let Some(unknown) = unknown.filter(|k| block.range.contains(k)) else {
                        continue;
                    };
                    let table = table.get_or_insert_with(|| Mat::zeros(extreme.candidates, modes));
                    for mode in 0..modes {
                        table[(entry.row, mode)] +=
                            entry.value * of_field.modes[(unknown - block.range.start, mode)];
                    }
                }
                tables.extend(table.map(|table| (number, field, table)));
            }
        }
        Self { extreme, spectrum, tables }
    }

    /// The state that a run's snapshots were taken from.
    fn offset(&self, plan: &Plan, system: &System, run: &Run) -> Vec<f64> {
        match plan.offset {
            None => vec![0.0; system.size()],
            Some(Offset::Initial) => system.initial_offset(&run.parameters),
            Some(Offset::Mean) => {
                let fields = self.spectrum.fields.iter();
                let means = fields.map(|f| f.mean.clone().unwrap_or(vec![0.0; f.modes.nrows()]));
                means.flatten().collect()
            }
        }
    }

    /// The value of each candidate in a landmark, with the sign that makes the extreme the highest.
    fn values(&self, landmark: &Landmark, offset: &[f64]) -> Vec<f64> {
        let Landmark { number, run, inputs } = landmark;
        let mut values = vec![0.0; self.extreme.candidates];
        for term in &self.extreme.terms {
            term.add_to(&mut values, offset, &run.parameters, inputs);
        }
        for (term, field, table) in &self.tables {
            let weight = self.extreme.terms[*term].coefficient.value(&run.parameters, inputs);
            let all = &self.spectrum.fields[*field].landmarks;
            let coordinates = all.get(..table.ncols(), *number..number + 1);
            let sums = faer::MatMut::from_column_major_slice_mut(&mut values, table.nrows(), 1);
            linalg::add_product(sums, weight, table.as_ref(), coordinates);
        }
        values.iter().map(|value| self.extreme.sign * value).collect()
    }

    /// Calls `visit` with the candidates' values in each landmark.
    fn visit(
        &self,
        plan: &Plan,
        system: &System,
        landmarks: &[&Landmark],
        mut visit: impl FnMut(Vec<f64>),
    ) {
        for of_run in landmarks.chunk_by(|a, b| std::ptr::eq(a.run, b.run)) {
            let offset = self.offset(plan, system, of_run[0].run);
            of_run.iter().for_each(|landmark| visit(self.values(landmark, &offset)));
        }
    }

    /// Chooses greedily: each next place is that of the extreme that is missed by the most.
    fn choose(&self, plan: &Plan, system: &System, landmarks: &[&Landmark]) -> Vec<usize> {
        let mut winners = Vec::new();
        let mut highest = Vec::new();
        self.visit(plan, system, landmarks, |values| {
            let winner = position_of_highest(&values);
            winners.push(winner);
            highest.push(values[winner]);
        });
        let mut places = winners.clone();
        places.sort_unstable();
        places.dedup();
        // How far each place that ever wins is below the extreme, in each landmark.
        let mut gaps = vec![Vec::new(); places.len()];
        self.visit(plan, system, landmarks, |values| {
            let top = values[position_of_highest(&values)];
            gaps.iter_mut().zip(&places).for_each(|(gaps, place)| gaps.push(top - values[*place]));
        });

        let [low, high] = linalg::bounds(highest.iter().copied());
        let total = |place: &usize| gaps[*place].iter().sum::<f64>();
        let best = (0..places.len()).min_by(|a, b| total(a).total_cmp(&total(b)));
        let Some(best) = best else { return vec![0] };
        let mut chosen = vec![places[best]];
        let mut missed = gaps[best].clone();
        while chosen.len() < MOST_CHOSEN {
            let worst = position_of_highest(&missed);
            if missed[worst] <= TOLERANCE * (high - low) || chosen.contains(&winners[worst]) {
                break;
            }
            chosen.push(winners[worst]);
            let of_winner = &gaps[places.partition_point(|place| *place < winners[worst])];
            missed.iter_mut().zip(of_winner).for_each(|(missed, gap)| *missed = missed.min(*gap));
        }
        chosen.sort_unstable();
        chosen
    }
}

/// The place of the first value that no other exceeds.
fn position_of_highest(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, k| if values[k] > values[best] { k } else { best })
}
