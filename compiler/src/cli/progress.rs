//! Shows how far a long stage has come.

use indicatif::{ProgressBar, ProgressStyle};

/// A progress bar, which shows only on a terminal, and is cleared when it is dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(title: &'static str) -> Self {
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3}% {eta}");
        Self(ProgressBar::no_length().with_prefix(title).with_style(style.expect("it is valid")))
    }

    /// Moves the bar by the steps `done` since the last call, out of a `total` for the whole stage.
    pub fn advance(&self, done: u64, total: u64) {
        if self.0.length() != Some(total) {
            self.0.set_length(total);
        }
        self.0.inc(done);
    }

    /// Writes a line above the bar.
    pub fn say(&self, text: &str) {
        self.0.suspend(|| super::say(text));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
