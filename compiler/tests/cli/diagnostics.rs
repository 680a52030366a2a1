//! Bad input gets a diagnostic, and ordinary files just work.

use super::*;

const WITH_CELLS: &str = r#"(axis: "x", from: 0, to: 1, cells: 31)"#;

/// A change to `ROD`, the text that must be underlined, and parts of the message.
const MISTAKES: &[(&str, &str, &str, &[&str])] = &[
    ("parameters:", "paramters:", "paramters", &["unknown key", "did you mean `parameters`"]),
    ("Bdf2", "Bfd2", "Bfd2", &["did you mean `Bdf2`"]),
    ("loss*w^2", "los*w^2", "los", &["unknown name", "did you mean `loss`"]),
    (
        "Probe(field: \"w\", at: [1])",
        "\"2*w\"",
        "\"",
        &["starts with its kind", "Expression(\"tip"],
    ),
    ("Neumann(\"0\")", "Robin(1, 2)", "Robin", &["Flux(\"h*(T_air - T)\")"]),
    ("Neumann(\"0\")", "\"0\"", "\"", &["`boundary: {\"x_min\": Dirichlet("]),
    ("Bdf2", "\"Bdf2\"", "\"", &["`scheme: Bdf2`, without quotes"]),
    ("pod: (modes: 3)", "modes: 3", "modes", &["goes inside `pod: (…)`"]),
    ("[\"k\"]", "{\"k\": 1}", "{", &["their values go under `train`"]),
    ("Points([[0.3]])", "[0.3]", "[", &["`test: (at: Points([[1.5]]))`"]),
    ("name: \"rod\"", "# rod\nname: \"rod\"", "#", &["a comment starts with `//`"]),
    ("k*dxx(w)", "dw/dt = k*dxx(w)", "dw", &["the right side of"]),
    ("u*x", "u*(w > 1)", ">", &["`step(x)` is 1"]),
    ("1 + sin(5*t)", "log.csv", "log", &["Table(\"log.csv\")"]),
    ("\"x_max\"", "\"left\"", "\"left\"", &["the choices here are `x_min`"]),
    ("Neumann(\"0\")", "Neumann(\"-w\")", "\"-w\"", &[WITH_CELLS]),
    ("Neumann(\"0\")", "Flux(0)", "0", &[WITH_CELLS]),
    ("k*dxx(w)", "div(k*grad(w))", "div(k*grad(w))", &[WITH_CELLS]),
    ("Probe(field: \"w\", at: [1])", "Integral(field: \"w\")", "\"tip\"", &[WITH_CELLS]),
    ("points: 30", "points: 30, geometry: Sphere", "30", &["cells: 31"]),
    ("Probe(field: \"w\", at: [1])", "Expression(\"2*w\")", "w", &["`at(w, x_max)`", "`mean(w)`"]),
    ("Probe(field: \"w\", at: [1])", "Expression(\"ln(-k)\")", "ln(-k)", &["not finite at t = 0"]),
    ("from: 0, to: 1, points: 30", "nodes: [0, 0.6, 0.5, 1]", "0.5", &["not above"]),
    ("rate:", "capacity: \"x - 0.5\", rate:", "x - 0.5", &["must be positive"]),
    ("rate:", "equation: 0, rate:", "\"w\"", &["only one of"]),
    ("u*x", "dt(w)", "w", &["`acceleration`"]),
    ("1 + sin(5*t)", "1/t", "1/t", &["not finite at t = 0"]),
    ("dxx(w)", "dyy(w)", "dyy", &["unknown function"]),
    ("u*x", "u*(x", "(", &["never closed"]),
    ("\"loss\": 0.5", "\"loss\": 0.5, \"k\": 1", "\"k\"", &["used twice"]),
    ("\"loss\": 0.5", "\"loss\": \"a\", \"a\": \"2*loss\"", "loss", &["cycle: loss → a → loss"]),
    (", \"x_max\": Neumann(\"0\")", "", "\"w\"", &["no boundary at `x_max`"]),
    ("\"x_max\"", "\"x_mx\"", "\"x_mx\"", &["did you mean `x_max`"]),
    ("[[0.3]]", "[[0.3, 1]]", "[0.3, 1]", &["has 2 value(s), but needs 1"]),
    ("at: [1]", "at: [1.5]", "1.5", &["outside the domain"]),
    ("[[0.1], [0.2], [0.4]]", "[]", "Points([])", &["training set is empty"]),
    ("step: 0.02", "step: 0", "0", &["must be positive"]),
    ("step: 0.02", "step: -0.02", "-0.02", &["must be positive"]),
    ("step: 0.02", "step: NaN", "NaN", &["not a finite number"]),
    ("step: 0.02", "step: 0.03", "1", &["does not divide"]),
    ("step: 0.02", "step: 1e-12", "1", &["steps; the limit"]),
    ("modes: 3", "eps: 1.5", "1.5", &["between 0 and 1"]),
    (
        "Bdf2",
        "Multistep(alpha: [1, -2], beta: [1, 0])",
        "Multistep(alpha: [1, -2], beta: [1, 0])",
        &["inconsistent"],
    ),
    (
        "Bdf2",
        "Multistep(alpha: [1, -1], beta: [1, 1])",
        "Multistep(alpha: [1, -1], beta: [1, 1])",
        &["inconsistent"],
    ),
    (
        "Bdf2",
        "Multistep(alpha: [1, 4, -5], beta: [0, 4, 2])",
        "Multistep(alpha: [1, 4, -5], beta: [0, 4, 2])",
        &["zero-stable"],
    ),
    ("u*x", "abs(dx(w^2))", "dx(w^2)", &["chain rule"]),
    ("u*x", "dx(abs(dx(w)))", "dx(abs(dx(w)))", &["cannot nest"]),
    ("model:", "tables: {\"sin\": \"rod.ron\"}, model:", "\"sin\"", &["cannot name a table"]),
    ("u*x", "sin(t)", "t", &["through its inputs"]),
    ("dxx(w)", "dx(dx(w))", "dx(dx(w))", &["cannot nest", WITH_CELLS]),
    ("u*x", "(w+k+u+x)^1000", "(w+k+u+x)^1000", &["exponent"]),
    ("points: 30", "points: 1000000000000", "1000000000000", &["from 2 to"]),
];

#[test]
fn mistakes_are_underlined_and_explained() {
    let desk = Desk::new();
    for (from, to, underlined, parts) in MISTAKES {
        desk.write("bad.ron", ROD.replacen(from, to, 1));
        let message = desk.expect(2, "bad.ron");
        assert_has(&message, parts);
        assert_has(&message, &["--> bad.ron:"]);
        let lines: Vec<&str> = message.lines().collect();
        let at = lines
            .iter()
            .rposition(|line| line.trim_start_matches([' ', '|']).starts_with('^'))
            .unwrap();
        let marked: String = lines[at - 1]
            .chars()
            .zip(lines[at].chars())
            .filter(|pair| pair.1 == '^')
            .map(|pair| pair.0)
            .collect();
        assert_eq!(marked, *underlined, "{message}");
    }
    assert!(!desk.path("generated").exists());
}

#[test]
fn wrong_flags_and_hopeless_jobs_are_refused() {
    let desk = Desk::new();
    desk.write("zero.ron", ROD.replace(" + u*x", ""));
    desk.write("quartic.ron", ROD.replace("w^2", "w^4").replace("points: 30", "points: 3000"));
    desk.write("deep.ron", "(".repeat(100_000));
    desk.write("huge.ron", " ".repeat(2 << 20));
    desk.write("empty.ron", "");
    desk.write("binary.ron", [0, 159, 146, 150]);
    for (line, part) in [
        ("burger", "did you mean `burgers`"),
        ("absent.ron", "absent.ron"),
        ("rod.ron --eps-pod -1", "between 0 and 1"),
        ("rod.ron --eps-pod nan", "between 0 and 1"),
        ("rod.ron --modes 0", "from 1 to"),
        ("rod.ron --scheme Rk4", "unknown choice"),
        ("rod.ron --out rod.ron", "not a folder"),
        ("zero.ron", "are all zero"),
        ("quartic.ron --modes 100 --projection lspg", "use fewer modes"),
        ("deep.ron", "nested"),
        ("huge.ron", "bytes"),
        ("empty.ron", "is empty"),
        ("binary.ron", "error"),
        ("study rod.ron --eps-pod 0.1,2", "between 0 and 1"),
        ("train rod.ron --shard 2/2", "from 0 to K − 1"),
    ] {
        assert_has(&desk.expect(2, line), &[part]);
    }
}

#[test]
fn lifting_is_advised_only_to_someone_who_has_not_tried_it() {
    let desk = Desk::new();
    desk.write("quartic.ron", ROD.replace("w^2", "w^4").replace("points: 30", "points: 3000"));
    let refusal = |flags| desk.expect(2, &format!("quartic.ron --projection lspg {flags}"));
    assert_has(&refusal("--modes 100"), &["lower the degree with --lift"]);
    let lifted = refusal("--modes 160 --lift");
    assert!(lifted.contains("fewer modes") && !lifted.contains("--lift"), "{lifted}");
}

#[test]
fn more_modes_than_the_rank_give_the_rank_and_a_note() {
    let desk = Desk::new();
    let fields = r#"[(name: "y", rate: "-y^4", initial: 1)]"#;
    desk.write(
        "ode.ron",
        format!("(name: \"ode\", model: Equations(fields: {fields}), time: (step: 1, end: 5))"),
    );
    let report = desk.report("ode.ron --modes 400");
    assert_eq!(report["crate"], "generated/ode_n1");
    assert_has(&report["notes"].to_string(), &["400 modes", "only rank 1"]);
}

#[test]
fn a_diverging_full_model_names_the_parameters_and_the_time() {
    let desk = Desk::new();
    desk.write("bad.ron", ROD.replace("- loss*w^2", "+ 100*w^2"));
    assert_has(&desk.expect(1, "bad.ron"), &["full model failed at t = 0.", "k = 0.1"]);
}

#[test]
fn a_reduced_model_that_misses_its_test_says_what_to_try() {
    let desk = Desk::new();
    let text = ROD
        .replace("initial: \"0\"", "initial: \"(k - 0.1)*1e3*sin(9*pi*x)\"")
        .replace("- loss*w^2", "");
    desk.write("far.ron", text.replace("[[0.1], [0.2], [0.4]]", "[[0.1]]"));
    assert_has(
        &desk.expect(0, "far.ron"),
        &["warning: with k = 0.3, the Galerkin model", "train nearer"],
    );
}

#[test]
fn a_large_field_hides_no_error_in_a_small_one() {
    let desk = Desk::new();
    let fields = r#"fields: [(name: "pressure", rate: 0, initial: 1e5), ("#;
    let text = ROD
        .replace("fields: [(", fields)
        .replace("initial: \"0\"", "initial: \"sin(1/x)\"")
        .replace("k*dxx(w)", "-dx(w)");
    desk.write("two.ron", text.replace("u*x", "0"));
    assert_has(&desk.expect(0, "two.ron --modes 1"), &["in the small field `w`"]);
    assert_has(&desk.expect(0, "two.ron --modes 3"), &["(pressure 1, w 3)"]);
}

#[test]
fn ordinary_variations_give_the_same_model() {
    let desk = Desk::new();
    let expected = errors(&desk.report("rod.ron"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{ROD}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let texts = [
        format!("\u{feff}{ROD}"),
        ROD.replace('\n', "\r\n"),
        ROD.replace("    ", "\t"),
        ROD.replace("w^2", "w**2").replace(" - ", " − "),
        ROD.replace("\"k\"", "\"κ\"").replace("k*", "κ*"),
        ROD.replace("\"0\"", "0"),
        format!("#![enable(implicit_some)]\n{ROD}// the end"),
    ];
    for bytes in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
    {
        desk.write("a folder/my rod.ron", &bytes);
        let found = report(desk.command("--out other").arg("a folder/my rod.ron"));
        assert_close(&errors(&found), &expected, 0.0);
    }
}
