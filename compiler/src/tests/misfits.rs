//! What does not fit its domain gets an error at its place, which says how to make it fit.

use std::path::Path;

use crate::{Options, Problem, assemble};

/// A model in which `FLUID`, `TANK` and `OUTPUT` stand for expressions.
const BED: &str = r#"(name: "m", time: (step: 1, end: 1), regions: {"bed": {"k": 2}},
    model: Equations(
        grid: [
            (axis: "x", layers: [(name: "inlet", width: 1, cells: 2), (name: "bed", width: 1, cells: 2)]),
            (axis: "r", from: 0, to: 1, cells: 2, geometry: Sphere)],
        fields: [
            (name: "c", on: ["bed", "r"], rate: "k", initial: 0),
            (name: "u", on: ["x"], rate: "FLUID", initial: 0),
            (name: "tank", on: [], rate: "TANK", initial: 0)]),
    outputs: {"y": Expression("OUTPUT")})"#;

pub fn refusal(text: &str) -> String {
    let assembled = Problem::parse("bed.ron", text, Path::new("")).and_then(|problem| {
        let assembly = Options::default().plan(&problem).and_then(|plan| assemble::assemble(&plan));
        assembly.map_err(|error| error.in_source(&problem.source))
    });
    assembled.err().map_or("accepted".into(), |error| error.to_string())
}

#[test]
fn a_part_on_the_wrong_domain_is_named_with_its_remedy() {
    let cases = [
        (
            "FLUID",
            "c",
            "`c` lives on `bed` and `r`, but `u` lives on `x`|`at(c, r_max)`|bed.ron:8:",
        ),
        ("FLUID", "mean(c, r)", "`c` lives on `bed` and `r`|needs it in `inlet`"),
        ("FLUID", "k", "`k` has no value in `inlet`"),
        ("FLUID", "dr(u)", "lives on `r`, but `u` lives on `x`"),
        ("FLUID", "highest(u)", "only in outputs"),
        ("TANK", "u", "`tank` is a single number|`mean(u)`|bed.ron:9:"),
        ("TANK", "at(c, r_max)", "`at(c, r_max)` lives on `bed`"),
        ("TANK", "at(u, r_max)", "has no place along `r`"),
        ("TANK", "at(c, x = 0.5, r_max)", "outside the domain|from 1 to 2"),
        ("TANK", "at(u, 0.5)", "`at(T, x = 0.3)`"),
        ("TANK", "mean(c, inlet)", "needs it in `inlet`"),
        ("TANK", "mean(tank)", "`tank` is a single number"),
        ("TANK", "mean(u, beds)", "unknown place `beds`|`bed`"),
        ("TANK", "area(bed)", "`volume` takes a region"),
        ("OUTPUT", "u + tank", "an output is a single number"),
        ("OUTPUT", "highest(c, r)", "lives on `bed`"),
    ];
    for (key, expr, expected) in cases {
        let text = BED.replace(key, expr).replace("FLUID", "1").replace("TANK", "1");
        let message = refusal(&text.replace("OUTPUT", "1"));
        assert!(expected.split('|').all(|part| message.contains(part)), "{expr}: {message}");
    }
}

#[test]
fn a_wrong_layout_is_refused() {
    let sound = BED.replace("FLUID", "1").replace("TANK", "1").replace("OUTPUT", "tank");
    assert_eq!(refusal(&sound), "accepted");
    let cases = [
        (r#"["bed", "r"]"#, r#"["bed", "x"]"#, "lives on this already"),
        (r#"["bed", "r"]"#, r#"["r_max"]"#, "not on a side"),
        (r#"{"bed": {"#, r#"{"bad": {"#, "unknown region `bad`"),
        (r#"{"k": 2}"#, r#"{"u": 2}"#, "used twice"),
        (r#"{"k": 2}"#, r#"{"k": "2*k"}"#, "cycle"),
        (r#""inlet", width: 1"#, r#""r", width: 1"#, "another place"),
        (r#""inlet", width: 1"#, r#""inlet", width: -1"#, "must be positive"),
        (r#""inlet", width: 1"#, r#""inlet", width: "k""#, "cannot depend on its own places"),
        (r#"rate: "1","#, r#"rate: "1", boundary: {"r_max": Flux(0)},"#, "has no such side"),
        (r#"["x"],"#, r#"["x"], boundary: {"x_min": Dirichlet("u")},"#, "on itself"),
        (
            r#"["x"], rate: "1""#,
            r#"["x"], rate: "dx(u)", boundary: {"x_min": Dirichlet("at(u, x_min)")}"#,
            "on itself",
        ),
        ("time:", "nonlinear: Lifted, time:", "lifting cannot be combined"),
    ];
    for (old, new, expected) in cases {
        let message = refusal(&sound.replace(old, new));
        assert!(message.contains(expected), "{new}: {message}");
    }
}
