//! A build script that uses all that release 0.1.1 added to the library. It must never need a change.

use std::path::{Path, PathBuf};

use romc::{Error, Options, Problem, compile};

fn inaccurate(error: Error) -> Option<PathBuf> {
    match error {
        Error::Inaccurate { path, .. } => Some(path),
        _ => None,
    }
}

/// `stored` is the folder of this file.
pub fn build(stored: &Path) -> Result<(), Error> {
    assert_eq!(inaccurate(Problem::builtin("batery").unwrap_err()), None);
    Problem::builtin("battery")?;
    let fin = compile(&Problem::load(stored.join("fin.ron"))?, &Options::default().accuracy(0.01))?;
    assert!(fin.meets_accuracy() && fin.bases() == 1);

    let quick = Options::default().checks(false);
    let local = quick.clone().bases(2).max_bytes(1 << 20).python(true);
    assert_eq!(compile(&Problem::load(stored.join("ring.ron"))?, &local)?.bases(), 2);
    let balanced = compile(&Problem::load(stored.join("string.ron"))?, &quick.balanced(true))?;
    assert!(balanced.report_json().contains("error_bound"));
    Ok(())
}
