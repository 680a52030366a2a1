//! `romc study`: compares the methods on one problem, in a page and a table.

use std::io::Write;

use super::arguments::{ProblemFlags, Study};
use super::progress::Bar;
use super::say;
use crate::error::{Diagnostic, Result};
use crate::install::{self, Replaceable};
use crate::plan::{Landmarks, Plan, Source};
use crate::problem::Problem;
use crate::progress::Monitor;
use crate::study::{self, Scope};

// How the files of an earlier study are told from a user's files.
const CSV: Replaceable = Replaceable::Starting(study::CSV_START);
const PAGE: Replaceable = Replaceable::Starting(study::PAGE_START);

pub fn study(problem: &Problem, source: &ProblemFlags, flags: &Study) -> Result<()> {
    let mut options = source.options();
    options.request.saved.clone_from(&flags.basis);
    let plan = Plan { landmarks: Landmarks::Keep, ..options.plan(problem)? };
    if plan.source == Source::Balanced {
        let error = Diagnostic::new(
            "the study compares methods on a POD basis, and cannot be combined with balanced \
             truncation",
        );
        return Err(error.help("leave out `balanced`").into());
    }
    problem.refuse_operating_limits("the study")?;
    let csv = flags.out.join("study.csv");
    let page = flags.out.join("study.html");
    install::check_folder(&flags.out)?;
    install::check_file(&csv, CSV)?;
    install::check_file(&page, PAGE)?;

    let scope = Scope {
        eps: flags.eps_pod.clone(),
        projections: flags.projections.asked.clone(),
        nonlinearity: options.request.nonlinearity,
        sweep: flags.sweep,
    };
    let results = study::study(&plan, &scope, &|title, work| {
        say(&format!("{title} …"));
        let bar = Bar::new(title);
        work(&|done, total| bar.advance(done, total))
    })?;
    let csv_text = results.csv();
    install::replace_file(&csv, CSV, |file| file.write_all(csv_text.as_bytes()))?;
    let page_text = results.page()?;
    install::replace_file(&page, PAGE, |file| file.write_all(page_text.as_bytes()))?;

    say("\nerror below  cheapest model");
    for choice in results.recommendations() {
        say(&format!("{:>11.0e}  {}", choice.level, choice.command));
    }
    for note in &results.notes {
        say(&format!("note: {note}"));
    }
    say(&format!("\nwrote {} and {}", page.display(), csv.display()));
    Ok(())
}
