//! Checks the inputs, and the sets of training and test runs.

use std::ops::RangeInclusive;
use std::sync::Arc;

use fastrand::Rng;

use super::file::{self, Leaf};
use super::logs::check_coverage;
use super::points::{Points, check_run_count, midpoints};
use super::reader::Reader;
use super::signals::{InputRange, Signal};
use super::{Pod, Time};
use crate::error::Checked;
use crate::expr::{short, uses};
use crate::formats::tabular::Need;

/// The number of training runs at each point when romc designs the input signals.
const DESIGNED_RUNS: usize = 3;

/// One simulation.
#[derive(Clone, Debug)]
pub struct Run {
    pub parameters: Vec<f64>,
    pub signals: Arc<[Signal]>,
    pub steps: usize,
    /// The time step.
    pub step: f64,
}

impl Run {
    /// The time of a level, where level 0 is the start.
    pub fn time(&self, level: usize) -> f64 {
        level as f64 * self.step
    }

    pub fn end(&self) -> f64 {
        self.time(self.steps)
    }

    /// The inputs at each level, from the start to the end.
    pub fn inputs_by_level(&self) -> impl Iterator<Item = Vec<f64>> {
        (0..=self.steps).map(|level| self.inputs(level))
    }

    /// The inputs' values at a time level.
    pub fn inputs(&self, level: usize) -> Vec<f64> {
        self.signals.iter().map(|signal| signal.at(self.time(level), &self.parameters)).collect()
    }

    /// Whether every input keeps its first value throughout the run.
    pub fn has_still_inputs(&self) -> bool {
        let first = self.inputs(0);
        self.inputs_by_level().all(|inputs| inputs == first)
    }

    /// Whether romc designs any of the run's signals from a range.
    pub fn is_designed(&self) -> bool {
        self.signals.iter().any(|signal| signal.range().is_some())
    }

    /// This run with new signals for the inputs that are known only by their range.
    pub fn redesigned(&self, rng: &mut Rng) -> Self {
        if !self.is_designed() {
            return self.clone();
        }
        let signals = self.signals.iter().map(|signal| match signal.range() {
            Some(range) => range.random(rng, self.end(), self.end()),
            None => signal.clone(),
        });
        Self { signals: signals.collect(), ..self.clone() }
    }

    /// Whether this run is the whole of `other`, or its beginning.
    pub fn is_part_of(&self, other: &Self) -> bool {
        self.parameters == other.parameters
            && self.steps <= other.steps
            && self.inputs_by_level().zip(other.inputs_by_level()).all(|(a, b)| a == b)
    }
}

/// One of the two sets of runs that a file gives.
#[derive(Clone, Copy, PartialEq)]
enum Set {
    Training,
    Tests,
}

impl Set {
    fn key(self) -> &'static str {
        if self == Self::Training { "train" } else { "test" }
    }

    /// The seeded generator of the set's designed signals. Tests must differ from the training.
    fn rng(self) -> Rng {
        Rng::with_seed(if self == Self::Training { 1 } else { 2 })
    }
}

pub(super) struct RunSets {
    pub train: Vec<Run>,
    pub test: Vec<Run>,
    pub training_box: Option<Vec<RangeInclusive<f64>>>,
}

impl<'a> Reader<'a> {
    /// The signals under `inputs`. An input with a range gets the first signal of the tests'
    /// generator.
    pub(super) fn signals(
        &self,
        inputs: &file::Map<'a, Leaf<'a>>,
        time: &Time,
    ) -> Checked<Arc<[Signal]>> {
        let mut rng = Set::Tests.rng();
        let end = time.steps as f64 * time.step;
        let signals = inputs.0.iter().zip(&self.names.inputs).map(|((_, leaf), name)| {
            let text = leaf.trim().get_ron();
            let has_kind = text.starts_with(char::is_alphabetic) && text.ends_with(')');
            if !has_kind {
                let allowed = uses::TIME | uses::PARAMETERS;
                return Ok(Signal::Formula(self.expression(leaf, allowed, "an input's signal")?));
            }
            match self.nested(leaf)? {
                file::Input::Table(path) => self.logged_input(path, name, end),
                file::Input::Range { from, to, start, ramp } => {
                    let range = self.range(from, to, start, ramp, time.step)?;
                    Ok(InputRange { span: self.span(leaf), ..range }.random(&mut rng, end, end))
                }
            }
        });
        signals.collect()
    }

    fn range(
        &self,
        from_leaf: Leaf,
        to_leaf: Leaf,
        start: Option<Leaf>,
        ramp: Option<Leaf>,
        step: f64,
    ) -> Checked<InputRange> {
        let from = self.number(from_leaf, "`from`")?;
        let to = self.number(to_leaf, "`to`")?;
        let span = self.span(from_leaf).to(self.span(to_leaf));
        if from >= to || !(to - from).is_finite() {
            let error =
                span.error(format!("this range runs from {} to {}", short(from), short(to)));
            return Err(error
                .help("`to` must be above `from`; put a value that never changes in `constants`"));
        }
        let mut range =
            InputRange { from, to, start: 0.0_f64.clamp(from, to), ramp: step, step, span };
        if let Some(leaf) = start {
            range.start = self.number(leaf, "`start`")?;
            if !(from..=to).contains(&range.start) {
                let message =
                    format!("`start` is outside the range from {} to {}", short(from), short(to));
                return Err(self.span(leaf).error(message));
            }
        }
        if let Some(leaf) = ramp {
            range.ramp = self.number(leaf, "`ramp`")?;
            if range.ramp < 0.0 || !(range.ramp * (to - from) / step).is_finite() {
                let error = self.span(leaf).error(format!("`ramp` is {}", short(range.ramp)));
                return Err(error.help("give the least time that a full swing takes"));
            }
        }
        Ok(range)
    }

    /// The signal of the input `name`, from the log at `path`.
    fn logged_input(&self, path: Leaf, name: &str, end: f64) -> Checked<Signal> {
        let need = |input: &str| if input == name { Need::Required } else { Need::Ignored };
        let signal = self.logged_signals(path, end, need)?.into_iter().flatten().next();
        signal.ok_or_else(|| self.span(path).error(format!("this log has no column `{name}`")))
    }

    /// Checks the keys `train` and `test`, and makes up the runs of one that is left out.
    pub(super) fn run_sets(
        &self,
        file: &file::Problem<'a>,
        time: &Time,
        pod: &Pod,
        signals: &Arc<[Signal]>,
    ) -> Checked<RunSets> {
        let has_user_data = pod.basis.is_some() || !pod.snapshots.is_empty();
        let unstated = file::Runs { at: None, end: None, signals: None };
        let mut sets = RunSets { train: Vec::new(), test: Vec::new(), training_box: None };
        if file.train.is_some() || !has_user_data {
            let runs = file.train.as_ref().unwrap_or(&unstated);
            let points = self.points_of(runs, Set::Training)?;
            sets.train = self.runs(runs, &points, Set::Training, time, signals)?;
            sets.training_box = Some(points.bounds);
        }
        let has_accuracy = file.accuracy.is_some() || !file.tolerances.0.is_empty();
        sets.test = match (&file.test, sets.train.first()) {
            (None, Some(first)) if has_accuracy || first.is_designed() => {
                vec![unseen_test(&sets.train, time)]
            }
            (None, Some(first)) => vec![first.clone()],
            (runs, _) => {
                let runs = runs.as_ref().unwrap_or(&unstated);
                self.runs(runs, &self.points_of(runs, Set::Tests)?, Set::Tests, time, signals)?
            }
        };
        Ok(sets)
    }

    /// The parameter values of a set of runs.
    fn points_of(&self, runs: &file::Runs<'a>, set: Set) -> Checked<Points> {
        let key = set.key();
        let Some(at) = runs.at else {
            if self.names.parameters.is_empty() {
                return Ok(vec![Vec::new()].into());
            }
            let span = if self.has_key(key) { self.key(key) } else { self.key("parameters") };
            let error = span.error(format!("`{key}` does not say at which parameters to run"));
            return Err(error.help(format!("write `{key}: (at: Points([[…], […]]))`")));
        };
        let points = self.points(at)?;
        if points.list.is_empty() {
            let set = if set == Set::Training { "training" } else { "test" };
            let error = self.span(at).error(format!("the {set} set is empty"));
            return Err(error.help("give at least one point"));
        }
        Ok(points)
    }

    /// One run for each pair of a point and a choice of signals.
    fn runs(
        &self,
        runs: &file::Runs<'a>,
        points: &Points,
        set: Set,
        time: &Time,
        defaults: &Arc<[Signal]>,
    ) -> Checked<Vec<Run>> {
        let steps = runs.end.map_or(Ok(time.steps), |end| self.steps(end, time.step))?;
        let choices = match runs.signals {
            None => vec![defaults.clone()],
            Some(leaf) => {
                let files = self.one_or_more(leaf)?.into_iter();
                let end = steps as f64 * time.step;
                files
                    .map(|path| self.signals_with_log(path, defaults, end))
                    .collect::<Checked<_>>()?
            }
        };
        let mut templates = Vec::new();
        for signals in choices {
            let run = Run { parameters: Vec::new(), signals, steps, step: time.step };
            for signal in run.signals.iter() {
                check_coverage(signal, run.end())?;
            }
            let copies = if set == Set::Training && run.is_designed() { DESIGNED_RUNS } else { 1 };
            templates.extend(std::iter::repeat_n(run, copies));
        }
        check_run_count(points.list.len() as f64 * templates.len() as f64, self.key(set.key()))?;
        let mut rng = set.rng();
        let mut runs = Vec::new();
        for point in &points.list {
            for template in &templates {
                runs.push(Run { parameters: point.clone(), ..template.redesigned(&mut rng) });
            }
        }
        Ok(runs)
    }

    /// The signals that the log at `path` has a column for, and the `defaults` for the others.
    fn signals_with_log(
        &self,
        path: Leaf,
        defaults: &[Signal],
        end: f64,
    ) -> Checked<Arc<[Signal]>> {
        let logged = self.logged_signals(path, end, |_| Need::Optional)?;
        let pairs = logged.into_iter().zip(defaults);
        Ok(pairs.map(|(logged, default)| logged.unwrap_or_else(|| default.clone())).collect())
    }
}

/// A test between the training points, with new designed signals, to the problem's own end.
fn unseen_test(train: &[Run], time: &Time) -> Run {
    let first = &train[0];
    let between = midpoints(train.iter().map(|run| &run.parameters));
    let parameters = between.get(between.len() / 2).unwrap_or(&first.parameters).clone();
    let mut test = Run { parameters, steps: time.steps, ..first.clone() };
    // A log may end before the problem does.
    if test.signals.iter().any(|signal| check_coverage(signal, test.end()).is_err()) {
        test.steps = first.steps;
    }
    test.redesigned(&mut Set::Tests.rng())
}
