//! Meshes and `--vtk`, from the command line. `.ci/meshes.py` reads the files with VTK itself.

use super::*;

#[test]
fn a_copy_of_the_shunt_gives_a_crate_that_shows_the_part() {
    let desk = Desk::new();
    desk.expect(0, "new mine.ron --from shunt");
    let report = desk.report("mine.ron --modes 5 --checks off --projection galerkin --vtk view");
    // Two pads less two half holes, and the alloy less its notch.
    let regions = report["mesh"]["regions"].as_array().unwrap().iter();
    let sizes: Vec<f64> = regions.map(|region| 1e6 * region["size"].as_f64().unwrap()).collect();
    let pi = std::f64::consts::PI;
    assert_close(&sizes, &[720.0 - 16.0 * pi, 120.0 - 4.5 * pi], 3e-3);
    assert!(errors(&report).iter().all(|error| *error < 1e-8), "{report}");

    let folder = report["crate"].as_str().unwrap();
    assert_has(&desk.read(&format!("{folder}/README.md")), &["(plots/part/field-1.svg)"]);
    assert_has(
        &desk.read(&format!("{folder}/plots/part/field-1.svg")),
        &["T at t = ", "image/png"],
    );
    assert_has(&desk.read("view/worst-run.pvd"), &["timestep=\"240\""]);
    assert_has(&desk.read("view/modes.vtu"), &["Name=\"T mode 005\""]);
}

#[test]
fn vtk_replaces_only_its_own_files_and_needs_places() {
    let desk = Desk::new();
    for _ in 0..2 {
        desk.expect(0, "simulate rod.ron --vtk view --frames 5");
    }
    assert_eq!(desk.read("view/fields.pvd").matches("<DataSet").count(), 6);
    desk.write("view/fields.pvd", "mine");
    assert_has(&desk.expect(2, "simulate rod.ron --vtk view"), &["romc did not write it"]);
    assert_eq!(desk.read("view/fields.pvd"), "mine");

    let lumped = r#"(name: "m", model: Equations(fields: [(name: "y", equation: "1 - y")]))"#;
    desk.write("lumped.ron", lumped);
    assert_has(&desk.expect(2, "simulate lumped.ron --vtk view"), &["`grid` or on a `mesh`"]);
}
