//! What users made with a released romc keeps working. Each folder of `stored` lists its files.

#[path = "../stored/0.1.0/library.rs"]
#[rustfmt::skip]
mod library_0_1_0;

#[path = "../stored/0.1.1/library.rs"]
#[rustfmt::skip]
mod library_0_1_1;

use super::*;

/// A desk with each release's files, in a folder named after its version.
fn desk_of_release() -> Desk {
    fn copy(desk: &Desk, name: &str) {
        let path = root().join("compiler/tests/stored").join(name);
        let Ok(entries) = path.read_dir() else { return desk.write(name, fs::read(path).unwrap()) };
        for entry in entries {
            copy(desk, &format!("{name}/{}", entry.unwrap().file_name().display()));
        }
    }
    let desk = Desk::new();
    copy(&desk, ".");
    desk
}

/// Each key is still there, with its type. Its value is the same too, but for those that may vary.
#[track_caller]
fn assert_kept(place: &str, old: &Value, new: &Value) {
    // These are words, timings, or findings of the checks, which a later romc may make stricter.
    let free =
        ["/cost", "/seconds", "/notes", "/warnings", "/checks", "/horizon", "/full_model_error"];
    let may_vary = free.iter().any(|key| place.contains(key));
    assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{place}");
    match old {
        Value::Object(keys) => keys
            .iter()
            .for_each(|(key, old)| assert_kept(&format!("{place}/{key}"), old, &new[key])),
        _ if may_vary => {}
        Value::Array(items) => {
            assert_eq!(items.len(), new.as_array().unwrap().len(), "{place}");
            items.iter().enumerate().for_each(|(k, old)| assert_kept(place, old, &new[k]));
        }
        Value::Number(old) => {
            let [old, new] = [old.as_f64().unwrap(), new.as_f64().unwrap()];
            // Where every point is sampled, the error of sampling is only round-off.
            let noise = if place.contains("/sampling_error") { 1e-13 } else { 0.0 };
            let allowed = 1e-3 * old.abs() + noise;
            assert!((new - old).abs() <= allowed, "{place}: {old:e} is now {new:e}");
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

/// Runs the `count` command lines that a release stored, and compares their reports.
fn assert_same_reports(version: &str, count: usize) {
    let desk = desk_of_release();
    let reports: Vec<(String, Value)> =
        serde_json::from_str(&desk.read(&format!("{version}/reports.json"))).unwrap();
    assert_eq!(reports.len(), count);
    for (line, old) in reports {
        let run = |line: &str| report(desk.command(line).current_dir(desk.path(version)));
        let new = run(&line);
        let mut findings = new["findings"].as_array().unwrap().iter();
        let Some(miss) = findings.find(|finding| finding["kind"] == "first_model_missed") else {
            assert_kept(&line, &old, &new);
            continue;
        };
        // Only a model that is shown to miss its accuracy may change. Its size still gives it.
        assert!(line.starts_with("pipe.ron") && miss["modes"] == old["modes"], "{line}");
        let sized = run(&format!("{line} --modes {} --projection galerkin", old["modes"]));
        assert_kept(&line, &old["tests"], &sized["tests"]);
    }
}

#[test]
fn problem_files_and_saved_bases_of_0_1_0_give_the_same_crates_and_reports() {
    assert_same_reports("0.1.0", 15);
}

#[test]
fn problem_files_and_saved_bases_of_0_1_1_give_the_same_crates_and_reports() {
    assert_same_reports("0.1.1", 12);
}

#[test]
fn the_other_commands_and_flags_still_work() {
    let desk = desk_of_release();
    for line in [
        "--version",
        "list",
        "new fresh.ron",
        "train 0.1.0/rod.ron --shard 0/2 --scheme Bdf3 --lift --out parts",
        "train 0.1.0/rod.ron --shard 1/2 --scheme Bdf3 --lift --out parts",
        "0.1.0/rod.ron --scheme Bdf3 --basis parts/shard-0-of-2.npz parts/shard-1-of-2.npz",
        "0.1.0/rod.ron --scheme Bdf3 --check",
        "0.1.0/rod.ron --out second --runtime generated/romc-runtime",
        "study 0.1.0/rod.ron --scheme Bdf3 --lift --basis parts --sweep --eps-pod 1e-2,1e-3 \
         --projection galerkin --out studies",
    ] {
        desk.expect(0, line);
    }
    let columns = "method,eps_pod,modes,eps_ecsw,parameters,state_error,projection_error,\
                   evaluation_error,speedup,converged,samples,ns_per_step,set";
    assert!(desk.read("studies/study.csv").starts_with(columns));
}

#[test]
fn a_build_script_still_works() {
    let desk = Desk::new();
    let stored = root().join("compiler/tests/stored");
    library_0_1_0::build(&stored.join("0.1.0"), &desk.path("out")).unwrap();
    library_0_1_1::build(&stored.join("0.1.1")).unwrap();
}

/// Runs a release's Rust client on the crate `old` that it wrote, and its Rust and C clients on the
/// crate `new`, which is compiled from `problem` into the same folder. Returns their one answer.
fn answer_of_clients(version: &str, problem: &str, old: &str, new: &str) -> String {
    let desk = desk_of_release();
    let archive = fs::File::open(desk.path(&format!("{version}/written.zip"))).unwrap();
    zip::ZipArchive::new(archive).unwrap().extract(desk.path("")).unwrap();
    let old_files = contents(&desk.path("generated"));
    desk.expect(0, &format!("{version}/{problem} --c-api"));
    let all_files = contents(&desk.path("generated"));
    assert!(old_files.iter().all(|file| all_files.contains(file)));

    let members = format!(r#"["generated/*", "{old}", "{new}"]"#);
    desk.write("Cargo.toml", format!("[workspace]\nresolver = \"3\"\nmembers = {members}\n"));
    for model in [old, new] {
        let manifest = format!(
            "[package]\nname = \"client_{model}\"\nedition = \"2024\"\n\n[dependencies]\n\
             rom = {{ package = \"{model}\", path = \"../generated/{model}\" }}\n"
        );
        desk.write(&format!("{model}/Cargo.toml"), manifest);
        desk.write(&format!("{model}/src/main.rs"), desk.read(&format!("{version}/client.rs")));
    }
    let answer = desk.cargo(old, "run --quiet");
    assert_eq!(desk.cargo(new, "run --quiet"), answer);

    desk.cargo(&format!("generated/{new}/c"), "build --quiet");
    let mut compiler = Command::new("cc");
    compiler.args(["-std=c99", "-Wall", "-Werror", &format!("-Igenerated/{new}/c")]);
    compiler.arg(format!("{version}/client.c"));
    compiler.arg(Desk::build_folder().join(format!("debug/lib{new}.a")));
    compiler.args(["-lpthread", "-ldl", "-lm", "-o", "client"]);
    finish(compiler.current_dir(desk.path("")), 0);
    assert_eq!(finish(&mut Command::new(desk.path("client")), 0).stdout, answer.as_bytes());
    answer
}

#[test]
fn programs_of_0_1_0_give_the_same_answer_on_an_old_crate_and_on_a_new_one_beside_it() {
    answer_of_clients("0.1.0", "rod.ron", "older_n3", "rod_n3");
}

#[test]
fn programs_of_0_1_1_give_the_same_answer_on_an_old_crate_and_on_a_new_one_beside_it() {
    let answer = answer_of_clients("0.1.1", "twin.ron", "older_n4", "twin_n4");
    assert_eq!(answer.trim(), include_str!("../stored/0.1.1/answer.txt").trim());
}

/// Crates share the copy of the runtime that has their version, so its sources must not change.
#[test]
fn a_changed_runtime_has_a_new_version() {
    let sources = contents(&root().join("runtime/src"));
    let bytes = sources.iter().flat_map(|(_, bytes)| bytes).filter(|byte| **byte != b'\r');
    let mut checksum = flate2::Crc::new();
    checksum.update(&Vec::from_iter(bytes.copied()));
    assert_eq!(
        (romc_runtime::VERSION, checksum.sum()),
        ("0.1.2", 152097202),
        "if that version has been released, raise it in runtime/Cargo.toml and in Cargo.toml"
    );
}
