//! Generated crates, really built.

use super::*;

/// Keywords, collisions, markup and awkward terms, in a model that needs lifting.
const AWKWARD: &str = r#"(
    name: "fn main() {} /* \" */",
    parameters: ["type", "μ", "mu", "Self", "int"],
    inputs: {"setup": "sin(t)*type + step(t - 0.1)", "inputs": "abs(t - 0.2)", "self": Table("log.csv")},
    model: Equations(grid: [(axis: "x", from: 0, to: 1, points: 12, periodic: true)], fields: [
        (name: "W", rate: "μ*dxx(W) - mu*sin(w) + max(setup, 0)*exp(-inputs)*x + self^2*W/int", initial: "Self*x + type^2"),
        (name: "w", rate: "W - w + 3.141592653589793*(type - type)", initial: "mu*x"),
    ]),
    outputs: {"a,\"b\"\n": Mean(field: "W"), "=1+1": Probe(field: "w", at: [0.5]), "match": Mean(field: "w")},
    time: (scheme: Bdf3, step: 0.01, end: 0.3),
    pod: (modes: 2, offset: Initial),
    train: (at: Points([[1, 0.1, 0.5, 1, 2], [1.2, 0.2, 0.6, 1.1, 3]])),
)"#;

const BARE: &str = r#"(name: "bare", time: (step: 0.1, end: 1),
    model: Equations(fields: [(name: "y", rate: "-y", initial: 1), (name: "still", rate: 0, initial: 0)]))"#;

#[test]
fn crates_build_test_and_lint_inside_a_users_workspace() {
    let desk = Desk::new();
    desk.write("awkward.ron", AWKWARD);
    desk.write("bare.ron", BARE);
    desk.write("log.csv", "t,self\n0,0\n1,1\n");
    let awkward = desk.report("awkward.ron --precision f32 --c-api --bases 2")["crate"]
        .as_str()
        .unwrap()
        .to_owned();
    desk.expect(0, "awkward.ron --projection lspg");
    desk.expect(0, "bare.ron");
    desk.expect(0, "rod.ron --bases 3 --projection galerkin");
    desk.expect(0, "rod.ron");
    desk.write("Cargo.toml", "[workspace]\nresolver = \"3\"\nmembers = [\"generated/*\"]\n");
    desk.cargo("", "test --quiet --tests");
    desk.cargo("", "clippy --quiet --all-targets -- -D warnings");
    desk.cargo(&format!("{awkward}/c"), "clippy --quiet -- -D warnings");
    let header = desk.path(&format!("{awkward}/c/{}.h", awkward.trim_start_matches("generated/")));
    finish(
        Command::new("cc")
            .args(["-fsyntax-only", "-std=c99", "-Wall", "-Werror", "-pedantic"])
            .arg(header),
        0,
    );

    let csv = desk.cargo(&awkward, "run --quiet --example simulate -- μ=0.15 type=1.1");
    assert!(csv.starts_with("t,\"a,\"\"b\"\"\n\",'=1+1,match\n0,"), "{csv}");
    let csv =
        desk.cargo("generated/rod_n3", "run --quiet --example simulate -- k=0.2 --projection lspg");
    assert!(csv.starts_with("t,tip\n0,0.0\n0.02,") && csv.lines().count() == 52, "{csv}");
    desk.write("generated/rod_n3/pulse.csv", "t,u\n0,1\n0.105,1\n0.11,9\n0.115,1\n0.2,1\n");
    let line = "run --quiet --example simulate -- --signals pulse.csv";
    let warning = desk.cargo_with_status("generated/rod_n3", line, 0).stderr;
    assert_has(&String::from_utf8_lossy(&warning), &["warning: pulse.csv", "misses 0.04 of"]);
    let time = desk.cargo("generated/rod_n3", "run --quiet --example simulate -- --time");
    assert!(time.strip_suffix(" ns/step\n").unwrap().parse::<f64>().is_ok(), "{time}");
}
