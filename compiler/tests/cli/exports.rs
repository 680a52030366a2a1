//! Logs and tables as other programs write them give what clean ones do.

use super::*;

/// Heat in a chain of eight masses, which is fed at one end.
const CHAIN: &str = r#"(
    name: "chain",
    inputs: {"u": Table("log.csv")},
    model: Operators(terms: [Linear(matrix: "A"), Input(matrix: "B")]),
    outputs: {"y": Matrix("C")},
    time: (step: 0.1, end: 1),
    pod: (modes: 2),
)"#;
const SIZE: usize = 8;

fn table(rows: usize, cols: usize, cell: impl Fn(usize, usize) -> String) -> String {
    let row = |i| (0..cols).map(|j| cell(i, j)).collect::<Vec<_>>().join(",") + "\n";
    (0..rows).map(row).collect()
}

fn coupling(i: usize, j: usize) -> f64 {
    [-2.0, 1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0)
}

fn desk_with_chain() -> Desk {
    let desk = Desk::new();
    desk.write("chain.ron", CHAIN);
    desk.write("log.csv", "t,u\n0,1\n1,3\n");
    desk.write("A", table(SIZE, SIZE, |i, j| format!("{:?}", coupling(i, j))));
    desk.write("B", "1\n0\n0\n0\n0\n0\n0\n0\n");
    desk.write("C", "0 1 0 0 0 0 0 0\n");
    desk
}

/// The error of the output in its own units, which any misreading changes, and all remarks.
#[track_caller]
fn compile(desk: &Desk, problem: &str) -> (f64, String) {
    desk.write("chain.ron", problem);
    let report = desk.report("chain.ron --projection galerkin --checks off");
    let error = report["tests"][0]["output_error"]["galerkin"]["y"].as_f64();
    (
        error.unwrap_or_else(|| panic!("{report:#}")),
        format!("{} {}", report["notes"], report["warnings"]),
    )
}

#[track_caller]
fn assert_same(desk: &Desk, problem: &str, clean: f64, remark: &str) {
    let (error, remarks) = compile(desk, problem);
    assert!(clean > 0.0 && (error - clean).abs() < 1e-9 * clean, "{error}, not {clean}: {remarks}");
    assert_has(&remarks, &[remark]);
}

fn with_logs(keys: &str) -> String {
    CHAIN.replace("model:", &format!("logs: ({keys}), model:"))
}

#[test]
fn logs() {
    let desk = desk_with_chain();
    let clean = compile(&desk, CHAIN).0;
    for (log, keys, remark) in [
        ("Time [s],U [W]\n0,1\n1,3\n1,3\n", "", "in log.csv, `u` is the column `U [W]`"),
        ("t,u\nms,W\n0,1\n1000,3\n", "", "converted to seconds"),
        ("stamp,u\n2024-01-01 00:00:00,1\n2024-01-01 00:00:01,3\n", "time: \"stamp\"", "first row"),
        (
            "a;b\n5.000;1\n6.000;3\n",
            "time: 1, columns: {\"u\": \"b\"}, unit: \"ms\", decimal: \",\", from_first_row: true",
            "converted",
        ),
        // Models that count in the log's unit.
        ("t,u\nms,W\n0,1\n1,3\n", "", "the times are not converted"),
        ("t,u\nh,W\n0,1\n1,3\n", "unit: \"s\"", ""),
    ] {
        desk.write("log.csv", log);
        assert_same(&desk, &with_logs(keys), clean, remark);
    }
    assert_has(&compile(&desk, CHAIN).1, &["the times run to 3600 s once converted"]);

    desk.write("log.csv", "t,u\n5,1\n6,3\n");
    for (keys, part) in [
        ("", "`logs: (from_first_row: true)`"),
        ("unit: \"weeks\"", "not a unit of time"),
        ("columns: {\"v\": 2}", "unknown input `v`"),
        ("time: \"clock\"", "a header with the column `clock`"),
    ] {
        desk.write("chain.ron", with_logs(keys));
        assert_has(&desk.expect(2, "chain.ron"), &[part]);
    }
}

#[test]
fn a_repeated_time_is_a_jump() {
    let desk = desk_with_chain();
    let formula = CHAIN.replace("Table(\"log.csv\")", "\"1 + 2*step(t - 0.45)\"");
    let clean = compile(&desk, &formula).0;
    desk.write("log.csv", "t,u\n0,7\n0,1\n0.45,1\n0.45,3\n1,3\n1,3\n");
    assert_same(&desk, CHAIN, clean, "are repeated, which makes jumps");
}

#[test]
fn a_pulse_between_two_steps_draws_a_warning() {
    let desk = desk_with_chain();
    desk.write("log.csv", "t,u\n0,1\n0.52,1\n0.52,6\n0.56,6\n0.56,1\n1,1\n");
    desk.write("calm.csv", "t,u\n0,1\n0.52,1\n0.52,6\n1,6\n");
    let calm = CHAIN.replace("log.csv", "calm.csv");
    let in_training = calm.replace("pod:", "train: (signals: [\"calm.csv\", \"log.csv\"]), pod:");
    let formula = CHAIN.replace("Table(\"log.csv\")", "\"1 + 5*step(t - 0.52)*step(0.56 - t)\"");
    for problem in [CHAIN, &in_training, &formula] {
        desk.write("chain.ron", problem);
        let report = desk.report("chain.ron --projection galerkin --checks off");
        let parts = ["`u` reaches 6", "t = 0.5 and 0.6", "misses 0.", "`step` of 0.02"];
        assert_has(&report["warnings"].to_string(), &parts);
    }
    assert_has(&compile(&desk, CHAIN).1, &["in log.csv, `u`", "misses 0.2 of its integral"]);
    for problem in [calm, CHAIN.replace("step: 0.1", "step: 0.02")] {
        assert!(!compile(&desk, &problem).1.contains("would follow it"));
    }
}

#[test]
fn a_table_whose_value_may_come_first_is_a_question() {
    let desk = desk_with_chain();
    let with_table = |file: &str| {
        CHAIN
            .replace("model:", &format!("tables: {{\"gain\": \"{file}\"}}, model:"))
            .replace("Input(matrix: \"B\")", "Constant(matrix: \"B\", times: \"gain(u)\")")
    };
    let formula = with_table("g").replace("gain(u)", "2 + u/2");
    desk.write("g", "u,gain\n0,2\n4,4\n");
    let clean = compile(&desk, &formula).0;
    for header in ["u,gain", "# gain table\nlevel,factor", "gain, as measured\nlevel,factor\nV,-"] {
        desk.write("g", format!("{header}\n0,2\n4,4\n"));
        assert_same(&desk, &with_table("g"), clean, "");
    }
    for header in ["gain,level", "Loop Gain [-],level", "gain,level\n-,V", "factor,u (V)", "y,x"] {
        desk.write("g", format!("{header}\n2,0\n4,4\n"));
        desk.write("chain.ron", with_table("g"));
        assert_has(&desk.expect(2, "chain.ron"), &["the header has the columns", "`:yx`", "`:xy`"]);
    }
    assert_same(&desk, &with_table("g:yx"), clean, "");
    desk.write("g", "gain,level\n0,2\n4,4\n");
    assert_same(&desk, &with_table("g:xy"), clean, "");
}

#[test]
fn triplets_and_indexed_tables() {
    let desk = desk_with_chain();
    let clean = compile(&desk, CHAIN).0;
    let places = (0..SIZE).flat_map(|i| (0..SIZE).map(move |j| (i, j)));
    let entries = places.filter(|&(i, j)| coupling(i, j) != 0.0);
    let lines = entries.map(|(i, j)| format!("{} {} {}\n", i + 1, j + 1, coupling(i, j)));
    desk.write("A", lines.collect::<String>());
    desk.write("B", "1 1 1.0\n");
    desk.write("C", "0 1 1.0\n");
    assert_same(
        &desk,
        CHAIN,
        clean,
        "in C, each line is read as `row column value`, counted from 0",
    );
    assert_same(&desk, &CHAIN.replace("\"A\"", "\"A:triplets1\""), clean, "in B,");

    let indexed = |i: usize, j: usize| match (i, j) {
        (0, 0) => String::new(),
        (0, k) | (k, 0) => (k - 1).to_string(),
        _ => format!("{:?}", coupling(i, j)),
    };
    desk.write("A", table(SIZE + 1, SIZE + 1, indexed));
    assert_same(&desk, CHAIN, clean, "in A, the first column labels the rows");

    desk.write("chain.ron", CHAIN.replace("Linear", "Quartic"));
    let message = desk.expect(2, "chain.ron");
    assert!(message.contains("`Pointwise(") && !message.contains("did you mean"), "{message}");
}

#[test]
fn three_triplets_take_their_size_from_the_other_matrices() {
    let desk = desk_with_chain();
    desk.write("A", "-2 1\n0 -1\n");
    desk.write("B", "1.0\n0.5\n");
    desk.write("C", "1 0\n");
    let problem = CHAIN.replace("modes: 2", "modes: 1");
    let clean = compile(&desk, &problem).0;
    desk.write("A", "1 1 -2\n1 2 1\n2 2 -1\n");
    assert_same(&desk, &problem, clean, "row column value");
}

#[test]
fn snapshots() {
    let desk = desk_with_chain();
    // Unknown `i` of state `k`, as heat creeps in.
    let value =
        |i: usize, k: usize| format!("{:e}", (0.05 * k as f64).powi(i as i32 + 1) / (i + 1) as f64);
    let with_pod =
        |keys: &str| CHAIN.replace("modes: 2", &format!("modes: 2, snapshots: \"X\", {keys}"));
    let labelled = |labels: usize, label: &dyn Fn(usize, usize) -> String| {
        table(SIZE, labels + 11, |i, j| if j < labels { label(i, j) } else { value(i, j - labels) })
    };
    let in_rows =
        table(11, SIZE + 1, |k, j| if j == 0 { format!("{k}e-1") } else { value(j - 1, k) });
    let heading =
        |first: &str| table(1, 11, |_, k| format!("{}s{k}", if k == 0 { first } else { "" }));
    let plain = labelled(0, &|_, _| String::new());
    desk.write("X", &plain);
    let (clean, remarks) = compile(&desk, &with_pod(""));
    assert!(!remarks.contains("in X"), "{remarks}");
    for (file, keys, remark) in [
        (heading(",") + &labelled(1, &|i, _| i.to_string()), "", "the first column labels"),
        (labelled(1, &|i, _| (101 + 2 * i).to_string()), "", "the first column labels"),
        (labelled(1, &|i, _| format!("{:.4}", i as f64 / 7.0)), "", "the first column labels"),
        (labelled(2, &|i, j| [i + 1, i * 5 % 8][j].to_string()), "", "the first 2 columns label"),
        (
            heading("Node Number,X Location (m),") + &labelled(2, &|i, _| (i % 2).to_string()),
            "",
            "the first 2 columns",
        ),
        (labelled(1, &|i, _| (i % 2).to_string()), "labels: 1", ""),
        (table(1, 11, |_, k| format!("{k}e-1")) + &plain, "", "the first row labels the states"),
        (in_rows, "", "the first column labels"),
    ] {
        desk.write("X", file);
        assert_same(&desk, &with_pod(keys), clean, remark);
    }

    // A first state that only looks like coordinates.
    let profile =
        |i: usize, k: usize| 300.0 + i as f64 * 0.9_f64.powi(k as i32) + (k * i * i) as f64 / 99.0;
    desk.write("X", table(SIZE, 11, |i, k| profile(i, k).to_string()));
    let (kept, remarks) = compile(&desk, &with_pod(""));
    assert_has(&remarks, &["column 1 is read as a state", "`labels: 1`"]);
    assert_same(&desk, &with_pod("labels: 0"), kept, "");

    desk.write("X", table(SIZE, SIZE, value));
    let (clean, remarks) = compile(&desk, &with_pod(""));
    assert_has(&remarks, &["each column is read as a state", "`states_in: Rows`"]);
    desk.write("X", table(SIZE, SIZE, |k, i| value(i, k)));
    let remarks = compile(&desk, &with_pod("")).1;
    assert!(remarks.contains("the table is square") && !remarks.contains("left out"), "{remarks}");
    assert_same(&desk, &with_pod("states_in: Rows"), clean, "");
}
