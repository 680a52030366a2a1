//! The problem files that are embedded in the binary.

use crate::error::{Checked, Diagnostic};

/// A problem that can be compiled by its name alone.
pub struct Builtin {
    pub name: &'static str,
    pub text: &'static str,
    /// The text of its mesh, whose file is named as the problem is.
    pub mesh: Option<&'static str>,
}

macro_rules! builtin {
    ($name:literal) => {
        Builtin {
            name: $name,
            text: include_str!(concat!("../../problems/", $name, ".ron")),
            mesh: None,
        }
    };
}

pub const BUILTINS: &[Builtin] = &[
    builtin!("burgers"),
    builtin!("heat"),
    builtin!("brusselator"),
    builtin!("reactor"),
    builtin!("battery"),
    builtin!("newman"),
    Builtin { mesh: Some(include_str!("../../problems/shunt.msh")), ..builtin!("shunt") },
];

/// The problem file that `romc new` writes.
pub const TEMPLATE: &str = include_str!("../../problems/template.ron");

impl Builtin {
    pub fn named(name: &str) -> Checked<&'static Self> {
        BUILTINS.iter().find(|builtin| builtin.name == name).ok_or_else(|| {
            Diagnostic::new(format!("`{name}` is neither a file nor a built-in problem"))
                .suggest(name, BUILTINS.iter().map(|builtin| builtin.name))
        })
    }

    /// The comment on the first line of the problem's file.
    pub fn description(&self) -> &'static str {
        self.text.lines().next().unwrap_or("").trim_start_matches('/').trim()
    }
}
