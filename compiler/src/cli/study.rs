//! `romc study`.

use std::io::Write;

use super::arguments::{ProblemFlags, Study};
use super::progress::Bar;
use super::say;
use crate::error::{Diagnostic, Result};
use crate::install::{self, Replaceable};
use crate::plan::{Landmarks, Plan, Source};
use crate::problem::Problem;
use crate::study::{self, Scope};

pub fn study(problem: &Problem, source: &ProblemFlags, flags: &Study) -> Result<()> {
    let mut options = source.options();
    options.request.saved.clone_from(&flags.basis);
    let plan = Plan { landmarks: Landmarks::Keep, ..options.plan(problem)? };
    if plan.source == Source::Balanced {
        let error = Diagnostic::new(
            "the study compares methods on a POD basis, and cannot be combined with balanced truncation",
        );
        return Err(error.help("leave out `balanced`").into());
    }
    let csv = (flags.out.join("study.csv"), Replaceable::Starting(study::CSV_START));
    let page = (flags.out.join("study.html"), Replaceable::Starting(study::PAGE_START));
    install::check_folder(&flags.out)?;
    [&csv, &page].into_iter().try_for_each(|(path, sign)| install::check_file(path, *sign))?;

    let scope = Scope {
        eps: flags.eps_pod.clone(),
        projections: flags.projections.asked.clone(),
        flag: options.request.nonlinearity,
        sweep: flags.sweep,
    };
    let results = study::study(&plan, &scope, &|title, work| {
        say(&format!("{title} …"));
        let bar = Bar::new(title);
        work(&|done, total| bar.advance(done, total))
    })?;
    let write = |(path, sign): &(_, Replaceable), text: String| {
        let path: &std::path::PathBuf = path;
        install::replace_file(path, *sign, |file| file.write_all(text.as_bytes()))
    };
    write(&csv, results.csv())?;
    write(&page, results.page()?)?;

    say("\nerror below  cheapest model");
    for choice in results.choices() {
        say(&format!("{:>11.0e}  {}", choice.level, choice.command));
    }
    results.notes.iter().for_each(|note| say(&format!("note: {note}")));
    say(&format!("\nwrote {} and {}", page.0.display(), csv.0.display()));
    Ok(())
}
