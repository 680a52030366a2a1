//! The variables that a host sees.

use crate::emit::Context;
use crate::validate::Envelope;

/// A variable's role, which FMI calls its causality.
#[derive(Clone, Copy, PartialEq)]
pub enum Causality {
    Time,
    Parameter(Settable),
    Input(Settable),
    Output,
}

/// The values of a variable that the host sets.
#[derive(Clone, Copy, PartialEq)]
pub struct Settable {
    pub start: f64,
    /// The variable's `min` and `max`.
    pub range: Option<[f64; 2]>,
}

impl Settable {
    /// The range is that of the training, with the start value, which the standard wants inside.
    ///
    /// Some hosts clamp to the range. So a variable that training never moved gets none, since such
    /// a host would ignore all its values without a word.
    fn new(start: f64, trained: Option<[f64; 2]>) -> Self {
        let range = match trained {
            Some([least, greatest]) if least < greatest => {
                Some([least.min(start), greatest.max(start)])
            }
            _ => None,
        };
        Self { start, range }
    }
}

/// A variable, whose place in the list of all variables is its value reference.
pub struct Variable {
    pub name: String,
    pub causality: Causality,
}

/// The time, the parameters, the inputs and the outputs.
pub fn variables(context: &Context, envelope: &Envelope) -> Vec<Variable> {
    let problem = context.problem;
    let run = &problem.test[0];
    let mut variables = Vec::new();
    for (number, name) in problem.names.parameters.iter().enumerate() {
        let trained = problem.training_box.as_ref().map(|ranges| &ranges[number]);
        let trained = trained.map(|range| [*range.start(), *range.end()]);
        let values = Settable::new(run.parameters[number], trained);
        add(&mut variables, name, Causality::Parameter(values));
    }
    for (number, start) in run.inputs(0).into_iter().enumerate() {
        let values = Settable::new(start, Some(envelope.inputs[number]));
        add(&mut variables, &problem.names.inputs[number], Causality::Input(values));
    }
    for label in context.assembly.outputs.labels() {
        add(&mut variables, &label, Causality::Output);
    }
    // The time is named last, so that a user's variable may be called `time`.
    add(&mut variables, "time", Causality::Time);
    variables.rotate_right(1);
    variables
}

/// Adds a variable. A name that an earlier one has taken gets underscores.
fn add(variables: &mut Vec<Variable>, name: &str, causality: Causality) {
    let mut name = plain(name).trim().to_owned();
    while name.is_empty() || variables.iter().any(|earlier| earlier.name == name) {
        name.push('_');
    }
    variables.push(Variable { name, causality });
}

/// The text without the characters that XML cannot hold.
pub fn plain(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}
