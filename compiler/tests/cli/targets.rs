//! `--target`. `.ci/run` builds for other targets, and runs the results.

use super::*;

#[test]
fn a_target_that_cannot_be_built_is_refused_before_any_work() {
    let desk = Desk::new();
    for (flags, part) in [
        ("--target thumbv7em-none-eabihf", "--c-api"),
        ("--c-api --target cortex-m4", "rustc --print target-list"),
        ("--c-api --target ../up", "no target"),
        ("--fmu 2 --target powerpc-unknown-netbsd", "rustup target add powerpc-unknown-netbsd"),
    ] {
        assert_has(&desk.expect(2, &format!("rod.ron {flags}")), &[part]);
        assert!(!desk.path("generated").exists());
    }
}

#[test]
fn a_library_goes_when_its_crate_changes() {
    let desk = Desk::new();
    let host = env!("ROMC_HOST");
    let line = "rod.ron --c-api --name built --checks off --projection galerkin";
    let mut command = desk.command(&format!("{line} --target {host}"));
    let report = report(command.env("CARGO_TARGET_DIR", desk.path("target")));
    let folder = desk.path(report["libraries"][host].as_str().unwrap());
    assert!(folder.read_dir().unwrap().count() >= 3);
    desk.expect(0, &format!("{line} --target {host} --check"));

    fs::write(folder.join("notes.txt"), "mine").unwrap();
    desk.expect(0, &format!("{line} --modes 2"));
    let left: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert_eq!(left, ["notes.txt"]);
}
