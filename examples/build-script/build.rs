//! Compiles `pendulum.ron` into a module, and again whenever the file changes.

fn main() -> Result<(), romc::Error> {
    let problem = romc::Problem::load("pendulum.ron")?;
    for path in problem.paths() {
        println!("cargo::rerun-if-changed={}", path.display());
    }
    let options = romc::Options::default().projections(&[romc::Projection::Galerkin]);
    let compiled = romc::compile(&problem, &options)?;
    for warning in compiled.warnings() {
        println!("cargo::warning={warning}");
    }
    compiled.write_module(std::env::var_os("OUT_DIR").expect("Cargo sets it"), "pendulum")
}
