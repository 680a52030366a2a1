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

/// The training runs that each point gets when romc designs its inputs.
const DESIGNS: usize = 3;

/// One simulation.
#[derive(Clone, Debug)]
pub struct Run {
    pub parameters: Vec<f64>,
    pub signals: Arc<[Signal]>,
    pub steps: usize,
    /// The time that each of them advances.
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

    pub fn inputs(&self, level: usize) -> Vec<f64> {
        self.signals.iter().map(|signal| signal.at(self.time(level), &self.parameters)).collect()
    }

    pub fn has_still_inputs(&self) -> bool {
        let first = self.inputs(0);
        self.inputs_by_level().all(|inputs| inputs == first)
    }

    /// Whether romc designs any of its signals.
    pub fn is_designed(&self) -> bool {
        self.signals.iter().any(|signal| signal.range().is_some())
    }

    /// The same run with new signals for the inputs that are known only by their range.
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

    /// Whether it is the whole of `other`, or its beginning.
    pub fn is_part_of(&self, other: &Self) -> bool {
        self.parameters == other.parameters
            && self.steps <= other.steps
            && self.inputs_by_level().zip(other.inputs_by_level()).all(|(own, other)| own == other)
    }
}

/// Which of the two sets.
#[derive(Clone, Copy, PartialEq)]
enum Set {
    Training,
    Tests,
}

impl Set {
    fn key(self) -> &'static str {
        if self == Self::Training { "train" } else { "test" }
    }

    /// The source of its designed signals.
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
    /// The inputs' own signals. Those of a range are the ones of the first test.
    pub(super) fn signals(
        &self,
        inputs: &file::Map<'a, Leaf<'a>>,
        time: &Time,
    ) -> Checked<Arc<[Signal]>> {
        let mut rng = Set::Tests.rng();
        let end = time.steps as f64 * time.step;
        let signals = inputs.0.iter().zip(&self.names.inputs).map(|((_, leaf), name)| {
            let text = leaf.trim().get_ron();
            if !(text.starts_with(char::is_alphabetic) && text.ends_with(')')) {
                let allowed = uses::TIME | uses::PARAMETERS;
                return Ok(Signal::Formula(self.expression(leaf, allowed, "an input's signal")?));
            }
            match self.nested(leaf)? {
                file::Input::Table(path) => self.logged_input(path, name, end),
                file::Input::Range { from, to, start, ramp } => {
                    let range = self.range([from, to], start, ramp, time.step)?;
                    Ok(InputRange { span: self.span(leaf), ..range }.random(&mut rng, end, end))
                }
            }
        });
        signals.collect()
    }

    fn range(
        &self,
        ends: [Leaf; 2],
        start: Option<Leaf>,
        ramp: Option<Leaf>,
        step: f64,
    ) -> Checked<InputRange> {
        let from = self.number(ends[0], "`from`")?;
        let to = self.number(ends[1], "`to`")?;
        let span = self.span(ends[0]).to(self.span(ends[1]));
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

    fn logged_input(&self, path: Leaf, name: &str, end: f64) -> Checked<Signal> {
        let need = |input: &str| if input == name { Need::Required } else { Need::Ignored };
        let signal = self.logged(path, end, need)?.into_iter().flatten().next();
        signal.ok_or_else(|| self.span(path).error(format!("this log has no column `{name}`")))
    }

    pub(super) fn run_sets(
        &self,
        file: &file::Problem<'a>,
        time: &Time,
        pod: &Pod,
        signals: &Arc<[Signal]>,
    ) -> Checked<RunSets> {
        let own_data = pod.basis.is_some() || !pod.snapshots.is_empty();
        let unstated = file::Runs { at: None, end: None, signals: None };
        let mut sets = RunSets { train: Vec::new(), test: Vec::new(), training_box: None };
        if file.train.is_some() || !own_data {
            let runs = file.train.as_ref().unwrap_or(&unstated);
            let points = self.points_of(runs, Set::Training)?;
            sets.train = self.runs(runs, &points, Set::Training, time, signals)?;
            sets.training_box = Some(points.bounds);
        }
        sets.test = match (&file.test, sets.train.first()) {
            (None, Some(first)) if file.accuracy.is_some() || first.is_designed() => {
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

    fn points_of(&self, runs: &file::Runs<'a>, set: Set) -> Checked<Points> {
        let key = set.key();
        let Some(at) = runs.at else {
            if self.names.parameters.is_empty() {
                return Ok(vec![Vec::new()].into());
            }
            let place = Some(self.key(key)).filter(|span| span.end > 0);
            let error = place
                .unwrap_or(self.key("parameters"))
                .error(format!("`{key}` does not say at which parameters to run"));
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

    fn runs(
        &self,
        runs: &file::Runs<'a>,
        points: &Points,
        set: Set,
        time: &Time,
        own: &Arc<[Signal]>,
    ) -> Checked<Vec<Run>> {
        let steps = runs.end.map_or(Ok(time.steps), |end| self.steps(end, time.step))?;
        let choices = match runs.signals {
            None => vec![own.clone()],
            Some(leaf) => {
                let files = self.one_or_more(leaf)?.into_iter();
                let end = steps as f64 * time.step;
                files.map(|path| self.measured(path, own, end)).collect::<Checked<_>>()?
            }
        };
        let mut patterns = Vec::new();
        for signals in choices {
            let run = Run { parameters: Vec::new(), signals, steps, step: time.step };
            run.signals.iter().try_for_each(|signal| check_coverage(signal, run.end()))?;
            let copies = if set == Set::Training && run.is_designed() { DESIGNS } else { 1 };
            patterns.extend(std::iter::repeat_n(run, copies));
        }
        check_run_count(points.list.len() as f64 * patterns.len() as f64, self.key(set.key()))?;
        let mut rng = set.rng();
        let pairs =
            points.list.iter().flat_map(|point| patterns.iter().map(move |run| (point, run)));
        Ok(pairs
            .map(|(point, run)| Run { parameters: point.clone(), ..run.redesigned(&mut rng) })
            .collect())
    }

    /// The problem's signals, with those replaced that a file has a column for.
    fn measured(&self, path: Leaf, own: &[Signal], end: f64) -> Checked<Arc<[Signal]>> {
        let found = self.logged(path, end, |_| Need::Optional)?;
        Ok(found.into_iter().zip(own).map(|(found, own)| found.unwrap_or(own.clone())).collect())
    }
}

/// A test between the training points, with new designed signals, to the problem's own end.
fn unseen_test(train: &[Run], time: &Time) -> Run {
    let first = &train[0];
    let between = midpoints(train.iter().map(|run| &run.parameters));
    let parameters = between.get(between.len() / 2).unwrap_or(&first.parameters).clone();
    let longer = Run { parameters, steps: time.steps, ..first.clone() };
    let covered = longer.signals.iter().all(|signal| check_coverage(signal, longer.end()).is_ok());
    Run { steps: if covered { longer.steps } else { first.steps }, ..longer }
        .redesigned(&mut Set::Tests.rng())
}
