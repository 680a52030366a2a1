//! Nothing is lost, and the output is reproducible.

use super::*;

const RUNTIME: &str = concat!("romc-runtime-", env!("CARGO_PKG_VERSION"));

#[test]
fn output_does_not_depend_on_the_number_of_threads() {
    let desk = Desk::new();
    desk.write(
        "many.ron",
        ROD.replace(
            "Points([[0.1], [0.2], [0.4]])",
            "Grid({\"k\": (from: 0.1, to: 1, count: 23)})",
        ),
    );
    for threads in ["1", "5"] {
        finish(
            desk.command(&format!("many.ron --out {threads}")).env("RAYON_NUM_THREADS", threads),
            0,
        );
    }
    assert!(contents(&desk.path("1")) == contents(&desk.path("5")));
}

#[test]
fn check_allows_round_off_and_nothing_else() {
    let desk = Desk::new();
    assert_has(&desk.expect(1, "rod.ron --check"), &["stale"]);
    assert!(!desk.path("generated").exists());
    desk.expect(0, "rod.ron");
    let name = "generated/rod_n3/src/galerkin/tables.rs";
    let tables = desk.read(name);
    let number = tables
        .split(['[', ','])
        .find(|word| word.len() > 15 && word.parse::<f64>().is_ok())
        .unwrap();
    let scaled = |factor: f64| {
        tables.replacen(number, &format!("{:e}", number.parse::<f64>().unwrap() * factor), 1)
    };

    desk.write(name, scaled(1.0 + 1e-11));
    desk.expect(0, "rod.ron --check");
    desk.expect(0, "rod.ron");
    assert_eq!(desk.read(name), scaled(1.0 + 1e-11), "a fresh crate is left alone");
    desk.write(name, scaled(1.01));
    assert_has(&desk.expect(1, "rod.ron --check"), &["tables.rs differs at line"]);
    desk.expect(0, "rod.ron");
    assert_eq!(desk.read(name), tables);
    desk.expect(1, "rod.ron --check --scheme Bdf3");
}

#[test]
fn check_passes_on_a_checkout_with_windows_line_ends() {
    let desk = Desk::new();
    desk.expect(0, "rod.ron --c-api");
    for folder in desk.path("generated").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if folder.is_file() {
            fs::write(&folder, fs::read_to_string(&folder).unwrap().replace('\n', "\r\n")).unwrap();
            continue;
        }
        let list = fs::read_to_string(folder.join(".romc-files")).unwrap();
        for name in list.lines().skip(1).chain([".romc-files"]).filter(|n| !n.ends_with(".bin")) {
            let text = fs::read_to_string(folder.join(name)).unwrap();
            fs::write(folder.join(name), text.replace('\n', "\r\n")).unwrap();
        }
    }
    desk.expect(0, "rod.ron --c-api --check");
}

#[test]
fn a_crate_with_another_n_is_named() {
    let desk = Desk::new();
    desk.write("other.ron", ROD.replace("\"rod\"", "\"rod_n3\""));
    for line in ["rod.ron", "rod.ron --modes 2 --precision f32", "other.ron", "rod.ron"] {
        assert!(!desk.expect(0, line).contains("note:"), "{line}");
    }
    for line in ["rod.ron --modes 4", "rod.ron --modes 4 --check"] {
        assert_has(&desk.expect(0, line), &["note: generated/rod_n3 is still there"]);
    }
    assert_has(&desk.report("rod.ron")["notes"].to_string(), &["rod_n4 is still there"]);
    assert!(!desk.read("generated/rod_n4/report.json").contains("still there"));
}

#[test]
fn the_users_files_are_never_replaced() {
    let desk = Desk::new();
    desk.expect(0, "rod.ron");
    desk.write("generated/rod_n3/src/lspg/mine.rs", "mine");
    desk.expect(0, "rod.ron --projection galerkin");
    assert_eq!(desk.read("generated/rod_n3/src/lspg/mine.rs"), "mine");
    assert!(!desk.path("generated/rod_n3/src/lspg/tables.rs").exists());

    for (name, line) in [
        ("generated/rod_n3/src/lspg/tables.rs", "rod.ron"),
        ("a/rod_n3/Cargo.toml", "rod.ron --out a"),
        (&format!("b/{RUNTIME}/notes.txt"), "rod.ron --out b"),
        ("c/study.csv", "study rod.ron --out c"),
        ("basis.npz", "rod.ron --save-basis basis.npz"),
        ("operators.npz", "rod.ron --export-operators operators.npz"),
        ("mine.ron", "new mine.ron"),
    ] {
        desk.write(name, "mine");
        let before = contents(&desk.path(""));
        assert_has(&desk.expect(2, line), &["exists"]);
        assert!(contents(&desk.path("")) == before, "{line}");
    }
}

#[test]
fn runs_at_once_leave_one_whole_crate() {
    let desk = Desk::new();
    let lines =
        ["rod.ron", "rod.ron --scheme Bdf3", "rod.ron --projection lspg", "rod.ron --c-api"];
    std::thread::scope(|scope| {
        for line in lines.repeat(3) {
            scope.spawn(|| desk.expect(0, line));
        }
    });
    let fresh = lines
        .iter()
        .filter(|line| desk.command(line).arg("--check").output().unwrap().status.success());
    assert_eq!(fresh.count(), 1);
}

/// A limit on the size of files stands in for a full disk, and its signal for an interrupt.
#[cfg(unix)]
#[test]
fn a_failed_or_interrupted_write_leaves_the_old_crate() {
    let desk = Desk::new();
    desk.expect(0, "rod.ron");
    let before = contents(&desk.path("generated/rod_n3"));
    for (trap, status) in [("trap '' XFSZ", Some(1)), ("ulimit -c 0", None)] {
        let script = format!("{trap}; ulimit -f 4; exec \"$0\" rod.ron --scheme Bdf3");
        let output = Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_romc")])
            .current_dir(desk.path(""))
            .output();
        assert_eq!(output.unwrap().status.code(), status);
        assert!(contents(&desk.path("generated/rod_n3")) == before);
    }
    desk.write("Cargo.toml", "[workspace]\nresolver = \"3\"\nmembers = [\"generated/*\"]\n");
    desk.cargo("", "metadata --no-deps --format-version 1");
    desk.expect(0, "rod.ron --scheme Bdf3");
    assert_eq!(desk.path("generated").read_dir().unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn a_shell_inside_a_crate_keeps_its_folder() {
    let desk = Desk::new();
    desk.expect(0, "rod.ron");
    let absolute = desk.path("generated");
    for (folder, out, scheme) in
        [(".", Path::new(".."), "Bdf3"), ("src", &absolute, "CrankNicolson")]
    {
        let script = r#""$0" "$1" --out "$2" --scheme "$3" && cat *.md setup.rs"#;
        let shell = Command::new("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_romc")])
            .args([&desk.path("rod.ron"), out, Path::new(scheme)])
            .current_dir(absolute.join("rod_n3").join(folder))
            .output();
        assert_has(&String::from_utf8(shell.unwrap().stdout).unwrap(), &[scheme]);
        assert_eq!(absolute.read_dir().unwrap().count(), 3);
        desk.expect(0, &format!("rod.ron --check --scheme {scheme}"));
    }
}

#[test]
fn a_name_cannot_leave_the_folder() {
    let desk = Desk::new();
    desk.write("evil.ron", ROD.replace("\"rod\"", "\"../../up/..\""));
    assert_eq!(desk.report("evil.ron --out a/b")["crate"], "a/b/up_n3");
}

#[test]
fn a_runtime_of_another_version_is_named() {
    let desk = Desk::new();
    desk.expect(0, "rod.ron");
    desk.expect(0, "rod.ron --out second --runtime generated/romc-runtime");
    assert_has(&desk.read("second/rod_n3/Cargo.toml"), &[&format!("../../generated/{RUNTIME}")]);
    let name = format!("generated/{RUNTIME}/Cargo.toml");
    desk.write(&name, desk.read(&name).replacen(env!("CARGO_PKG_VERSION"), "0.0.1", 1));
    let refusal = desk.expect(2, &format!("rod.ron --out second --runtime generated/{RUNTIME}"));
    assert_has(&refusal, &["has version 0.0.1, but this romc needs"]);
}
