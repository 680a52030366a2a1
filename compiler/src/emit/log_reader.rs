//! romc's own reader of logs, as one file that the `simulate` examples of an output folder share.
//! A crate thus takes a log as its training did.

use super::source::HEADER;
use crate::runtime::VERSION;

macro_rules! modules {
    ($($name:ident)*) => {
        &[$((
            stringify!($name),
            include_str!(concat!("../formats/tabular/", stringify!($name), ".rs")),
        )),*]
    };
}

/// The name and the text of each module of the reader.
const MODULES: &[(&str, &str)] = modules! {
    body cells clock dates delimiter header labview log marks names number stamp timeline units
    unseen
};

/// The name of the reader's file. Each version has its own, so that the crates of an older romc
/// keep building.
pub fn file_name() -> String {
    format!("romc-logs-{VERSION}.rs")
}

/// The text that the file starts with.
pub fn start() -> String {
    format!("// {HEADER}")
}

/// The whole reader as one file, with each of its modules written inline.
pub fn text() -> String {
    let mut text = format!("{}\n\n{}", start(), include_str!("../formats/tabular/mod.rs"));
    for (name, module) in MODULES {
        text = text.replacen(&format!("mod {name};"), &format!("mod {name} {{\n{module}}}\n"), 1);
    }
    text.replace("\r\n", "\n")
}
