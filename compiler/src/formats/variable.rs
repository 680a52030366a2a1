//! Choosing one variable of a file that holds several.

use std::collections::BTreeMap;

use super::error::{Fault, printable, quote};

/// Structs or groups are followed to this depth inside each other.
pub(super) const MAX_NESTING: usize = 16;

/// The variables of a file by name. A numeric one has its place, and any other a description.
pub(super) type Variables<T> = BTreeMap<String, Result<T, &'static str>>;

/// Calls `read` on the variable that is `wanted`, or on the only numeric one.
pub(super) fn read_chosen<T, M>(
    variables: &Variables<T>,
    wanted: Option<&str>,
    read: impl FnOnce(&T) -> Result<M, Fault>,
) -> Result<M, Fault> {
    let name = wanted.map_or_else(|| only_numeric(variables), Ok)?;
    match variables.get(name) {
        Some(Ok(place)) => read(place).map_err(|fault| fault.in_variable(name)),
        Some(Err(found)) => Err(not_numeric(found).in_variable(name)),
        None => Err(Fault::MissingVariable {
            name: name.to_owned(),
            found: list(variables),
            nearest: nearest(variables, name),
        }),
    }
}

/// The fault of a variable that holds what is `found`, and no numbers.
pub(super) fn not_numeric(found: &'static str) -> Fault {
    Fault::WrongType { expected: "a numeric matrix", found }
}

/// Refuses to choose a variable of a file that has none.
pub(super) fn expect_none(wanted: Option<&str>) -> Result<(), Fault> {
    match wanted {
        Some(name) => Err(Fault::NoVariables { name: name.to_owned() }),
        None => Ok(()),
    }
}

fn only_numeric<T>(variables: &Variables<T>) -> Result<&str, Fault> {
    let mut numeric = variables.iter().filter(|(_, place)| place.is_ok()).map(|(name, _)| name);
    match (numeric.next(), numeric.next()) {
        (Some(name), None) => Ok(name),
        (Some(name), Some(_)) => {
            Err(Fault::SeveralVariables { found: list(variables), example: printable(name) })
        }
        (None, _) => Err(Fault::NoNumericVariable { found: list(variables) }),
    }
}

/// Lists the variables for a message.
fn list<T>(variables: &Variables<T>) -> String {
    const SHOWN: usize = 40;
    let describe = |(name, place): (&String, &Result<T, &str>)| match place {
        Ok(_) => quote(name),
        Err(holds) => format!("{} ({holds})", quote(name)),
    };
    let names = variables.iter().take(SHOWN).map(describe).collect::<Vec<_>>().join(", ");
    match variables.len() {
        0 => "no variables".to_owned(),
        1..=SHOWN => names,
        count => format!("{names} and {} more", count - SHOWN),
    }
}

/// The variable that `wanted` is most likely a misspelling of, if any.
fn nearest<T>(variables: &Variables<T>, wanted: &str) -> Option<String> {
    let wanted = wanted.to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&name.to_lowercase(), &wanted);
    let scored = variables.keys().map(|name| (likeness(name), name));
    let best = scored.filter(|(score, _)| *score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, name)| quote(name))
}
