//! What romc has to tell a user about a model: warnings, and notes.
//!
//! A finding is a value, with a kind and its figures. Stages collect them in one list,
//! [`Findings`], and decide by their kinds. They become sentences only in this module.

mod advice;
mod fault;
mod figures;
mod note;
mod run;
mod warning;

pub use advice::Advice;
pub use fault::{Deviation, Fault, Subject, Symptom};
pub use figures::{percent, rough};
pub use note::{Note, Obstacle, RankOf};
pub use run::{Purpose, RunName};
pub use warning::{FullModelError, Warning};

use std::fmt;
use std::path::Path;

use serde::{Serialize, Serializer};

/// One thing that the user is told.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "level", rename_all = "lowercase")]
pub enum Finding {
    /// The model may well be wrong. Any warning keeps the verdict from being `good`.
    Warning(Warning),
    /// How the problem was read, what romc chose, or what the measured errors do not cover.
    Note(Note),
}

/// The findings so far, in the order in which they were made, and without repeats.
#[derive(Clone, Debug, Default)]
pub struct Findings(Vec<Finding>);

impl Findings {
    pub fn add(&mut self, finding: impl Into<Finding>) {
        let finding = finding.into();
        if !self.0.contains(&finding) {
            self.0.push(finding);
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = &Warning> {
        self.0.iter().filter_map(|finding| match finding {
            Finding::Warning(warning) => Some(warning),
            Finding::Note(_) => None,
        })
    }

    pub fn notes(&self) -> impl Iterator<Item = &Note> {
        self.0.iter().filter_map(|finding| match finding {
            Finding::Note(note) => Some(note),
            Finding::Warning(_) => None,
        })
    }

    /// Whether any warning here is of a kind that `other` does not have.
    pub fn warn_of_more_than(&self, other: &Self) -> bool {
        let kind = std::mem::discriminant;
        self.warnings().any(|warning| other.warnings().all(|known| kind(known) != kind(warning)))
    }
}

impl<F: Into<Finding>> Extend<F> for Findings {
    fn extend<I: IntoIterator<Item = F>>(&mut self, findings: I) {
        for finding in findings {
            self.add(finding);
        }
    }
}

impl IntoIterator for Findings {
    type Item = Finding;
    type IntoIter = std::vec::IntoIter<Finding>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl From<Warning> for Finding {
    fn from(warning: Warning) -> Self {
        Self::Warning(warning)
    }
}

impl From<Note> for Finding {
    fn from(note: Note) -> Self {
        Self::Note(note)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Warning(warning) => warning.fmt(f),
            Self::Note(note) => note.fmt(f),
        }
    }
}

/// Findings make three keys of the report: the texts of `notes` and `warnings`, and all `findings`.
impl Serialize for Findings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct WithText<'a> {
            #[serde(flatten)]
            finding: &'a Finding,
            text: String,
        }

        #[derive(Serialize)]
        struct Keys<'a> {
            notes: Vec<String>,
            warnings: Vec<String>,
            findings: Vec<WithText<'a>>,
        }

        let findings = self.0.iter().map(|finding| WithText { finding, text: finding.to_string() });
        let keys = Keys {
            notes: self.notes().map(Note::to_string).collect(),
            warnings: self.warnings().map(Warning::to_string).collect(),
            findings: findings.collect(),
        };
        keys.serialize(serializer)
    }
}

/// A file as a finding names it: without its folder, so a report is the same wherever romc runs.
pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().display().to_string()
}
