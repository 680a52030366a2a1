//! Shows how far a long stage has come: a bar on a terminal, and a line now and then in a pipe.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::progress::Monitor;

/// The time between two lines in a pipe. A quick job prints none.
const BETWEEN_LINES: Duration = Duration::from_secs(10);

/// The time between two drawings of a bar that has not moved.
const BETWEEN_DRAWINGS: Duration = Duration::from_millis(500);

/// A display of progress, which is cleared when it is dropped.
pub struct Bar {
    bar: ProgressBar,
    /// The thread that prints the lines in a pipe. It ends when the sender is dropped.
    printer: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Bar {
    pub fn new(title: &'static str) -> Self {
        let template = "{prefix} {wide_bar} {percent:>3}% {elapsed} {msg}";
        let style = ProgressStyle::with_template(template).expect("it is valid");
        let bar = ProgressBar::no_length().with_prefix(title).with_style(style);
        if std::io::stderr().is_terminal() {
            bar.enable_steady_tick(BETWEEN_DRAWINGS);
            return Self { bar, printer: None };
        }
        let (sender, receiver) = mpsc::channel();
        let shown = bar.clone();
        let start = Instant::now();
        let thread = std::thread::spawn(move || {
            while receiver.recv_timeout(BETWEEN_LINES) == Err(RecvTimeoutError::Timeout) {
                super::say(&line(&shown, start.elapsed()));
            }
        });
        Self { bar, printer: Some((sender, thread)) }
    }

    /// Writes a line above the bar.
    pub fn say(&self, text: &str) {
        self.bar.suspend(|| super::say(text));
    }
}

/// The state of a bar in words.
fn line(bar: &ProgressBar, elapsed: Duration) -> String {
    let mut line = format!("after {} s: {}", elapsed.as_secs(), bar.prefix());
    if let Some(total) = bar.length().filter(|total| *total > 0) {
        line += &format!(", {} %", 100 * bar.position().min(total) / total);
    }
    if !bar.message().is_empty() {
        line += &format!("; {}", bar.message());
    }
    line
}

impl Monitor for Bar {
    fn begin(&self, stage: &'static str) {
        self.bar.set_prefix(stage);
        self.bar.unset_length();
        self.bar.set_position(0);
    }

    fn advance(&self, done: u64, total: u64) {
        if self.bar.length() != Some(total) {
            self.bar.set_length(total);
        }
        self.bar.inc(done);
    }

    fn best_so_far(&self, model: &str) {
        self.bar.set_message(format!("best so far: {model}"));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.printer.take() {
            drop(sender);
            let _ = thread.join();
        }
        self.bar.finish_and_clear();
    }
}

#[test]
fn a_line_gives_the_stage_its_share_and_the_best_model() {
    let bar = Bar::new("training");
    bar.advance(5, 10);
    bar.begin("trying sizes");
    bar.advance(1, 4);
    bar.best_so_far("n = 3");
    let line = line(&bar.bar, Duration::from_secs(20));
    assert_eq!(line, "after 20 s: trying sizes, 25 %; best so far: n = 3");
}
