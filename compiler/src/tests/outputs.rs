//! Outputs y = C x + D u, and formulas of their rows, against values worked out by hand.

use crate::assemble::{self, Outputs};
use crate::{Options, Problem};

/// The outputs of a model with two unknowns and the inputs `a` and `b`.
fn assembled(outputs: &str, second_order: bool) -> Result<Outputs, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, rows) in [
        ("square", "1 2\n3 4\n"),
        ("tall", "1 0\n0 1\n1 1\n5 0\n"),
        ("row", "10 20\n"),
        ("column", "10\n20\n"),
        ("wide", "1 2 3 4\n5 6 7 8\n"),
    ] {
        std::fs::write(folder.path().join(name), rows).unwrap();
    }
    let text = format!(
        r#"(name: "m", inputs: {{"a": "t", "b": "1"}}, time: (step: 0.1, end: 1),
        model: Operators(second_order: {second_order}, terms: [Linear(matrix: "square")]),
        outputs: {{{outputs}}})"#
    );
    let problem = Problem::parse("test", &text, folder.path()).map_err(|e| e.to_string())?;
    let assembly = assemble::assemble(&Options::default().plan(&problem).unwrap());
    Ok(assembly.map_err(|error| error.in_source(&problem.source).to_string())?.outputs)
}

#[test]
fn inputs_feed_through_and_formulas_name_rows() {
    let outputs = r#"
        "row": Matrix(states: "row", inputs: "row"),
        "column": Matrix(/* C: */ inputs: "column", states: "row"),
        "y": Matrix(states: "square", inputs: "square"),
        "plain": Matrix(/* C: */ "square"),
        "z": Expression("y[1] - 2*y[0] + plain[2 - 1]^2 + row[0] + column")"#;
    let values = assembled(outputs, false).unwrap().evaluate(&[1.0, 2.0], &[], &[100.0, 1000.0]);
    assert_eq!(values, [21050.0, 21050.0, 2105.0, 4311.0, 5.0, 11.0, 42322.0]);

    let outputs = assembled(r#""y": Matrix(states: "wide", inputs: "square")"#, true).unwrap();
    assert_eq!(outputs.evaluate(&[1.0, 0.0, 0.0, 1.0], &[], &[100.0, 0.0]), [105.0, 313.0]);
}

#[test]
fn wrong_shapes_and_rows_are_explained() {
    let formula = |text| format!(r#""y": Matrix("square"), "z": Expression("{text}")"#);
    for (outputs, cause) in [
        (r#""y": Matrix(states: "tall", inputs: "wide")"#.into(), "is 2 × 4, but 4 × 2"),
        (r#""y": Matrix(states: "square", inputs: "row")"#.into(), "is 1 × 2, but 2 × 2"),
        (r#""y": Matrix(states: "row", input: "row")"#.into(), "did you mean `inputs`"),
        (r#""y": Matrix(inputs: "row")"#.into(), "`states` is missing"),
        (formula("y + 1"), "from `y[0]` to `y[1]`"),
        (formula("y[2]"), "the last is `y[1]`"),
        (formula("y[-1]"), "whole number"),
        (formula("y[a]"), "whole number"),
        (formula("y[0"), "never closed"),
        (formula("a[0]"), "a row of an earlier output"),
    ] {
        let error = assembled(&outputs, false).unwrap_err();
        assert!(error.contains(cause), "{outputs}: {error}");
    }
}
