//! Writes seeded random problems, and generates a module for each of them and for a few fixed ones.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

use fastrand::Rng;
use romc::{Options, Precision, Problem, Projection, Solver};

const SCHEMES: [&str; 7] = [
    "BackwardEuler",
    "CrankNicolson",
    "Bdf2",
    "Bdf3",
    "ForwardEuler",
    r#"Multistep(alpha: [1, -1, 0, 0], beta: ["9/24", "19/24", "-5/24", "1/24"])"#,
    "Multistep(alpha: [1, -1, 0], beta: [0, 1.5, -0.5])",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-changed=problems");
    let out = Path::new(&env::var("OUT_DIR")?).to_owned();
    let generate = |name: &str, problem: &Problem, options: &Options| {
        romc::compile(problem, &options.clone().checks(false))?.write_module(&out, name)
    };

    for (seed, scheme) in SCHEMES.iter().enumerate() {
        let name = format!("random_{seed}");
        let mut rng = Rng::with_seed(seed as u64);
        let (model, modes) = if seed % 2 == 0 {
            (equations(&mut rng), 2 + seed / 4)
        } else {
            (operators(&mut rng, &out, &name)?, 2 + seed)
        };
        let path = out.join(format!("{name}.ron"));
        fs::write(
            &path,
            format!(
                r#"(name: "{name}", parameters: ["k", "m"], inputs: {{"u": "sin(4*t) + m", "v": "cos(7*t)"}}, model: {model},
            time: (scheme: {scheme}, step: 0.01, end: 0.5), pod: (modes: {modes}),
            train: (at: Points([[0.5, 0.2], [1, -0.5], [0.8, 1]])), test: (at: Points([[0.7, 0.4]])))"#
            ),
        )?;
        generate(&name, &Problem::load(path)?, &Options::default())?;
    }

    // Two fields under a start-up of two steps, trained on its test run so that it switches.
    let text = fs::read_to_string(out.join("random_2.ron"))?;
    let path = out.join("random_local.ron");
    fs::write(&path, text.replace("[[0.5, 0.2], [1, -0.5], [0.8, 1]]", "[[0.7, 0.4]]"))?;
    generate("random_local", &Problem::load(path)?, &Options::default().bases(7).modes(3))?;

    let linear = Problem::load("problems/linear.ron")?;
    for seed in [1, 3, 5, 6] {
        let problem = linear.clone().with_scheme(SCHEMES[seed])?;
        generate(&format!("linear_{seed}"), &problem, &Options::default())?;
    }
    let single = Options::default().precision(Precision::F32).projections(&[Projection::Galerkin]);
    generate("cooling_f32", &Problem::load("problems/cooling.ron")?, &single)?;

    let slab = Problem::load("problems/slab.ron")?;
    generate("slab", &slab, &Options::default().projections(&[Projection::Galerkin]))?;
    generate("slab_f32", &slab, &single)?;

    let kinks = Problem::load("problems/kinks.ron")?;
    generate("kinks", &kinks, &Options::default())?;
    generate(
        "kinks_local",
        &kinks,
        &Options::default().bases(4).modes(4).projections(&[Projection::Galerkin]),
    )?;
    generate("kinks_f32", &kinks, &single)?;

    let pellet = Problem::load("problems/pellet.ron")?;
    generate("pellet", &pellet, &Options::default().projections(&[Projection::Galerkin]))?;
    generate("pellet_f32", &pellet, &single)?;

    let local = Problem::load("problems/shock.ron")?;
    generate("shock_local", &local, &Options::default().bases(12).modes(5))?;
    generate("shock_local_f32", &local, &single.bases(12).modes(5))?;

    let bases = Options::default().bases(12).modes(5);
    generate("shock_lean", &local, &bases.clone().solver(Solver::Lean))?;
    let fixed = bases.solver(Solver::Fixed).projections(&[Projection::Galerkin]);
    generate("shock_fixed", &local, &fixed)?;

    let shock = fs::read_to_string("problems/shock.ron")?;
    for (name, unit, precision) in [
        ("shock", "1", Precision::F64),
        ("shock_f32", "1", Precision::F32),
        ("shock_large", "1e6", Precision::F64),
        ("shock_small", "1e-6", Precision::F64),
    ] {
        let text = shock.replace("\"unit\": 1", &format!("\"unit\": {unit}"));
        generate(
            name,
            &Problem::parse(name, &text, Path::new(""))?,
            &Options::default().precision(precision),
        )?;
    }
    generate("growth", &Problem::load("problems/growth.ron")?, &Options::default())?;
    generate("divider", &Problem::load("problems/divider.ron")?, &Options::default())?;
    for name in ["string", "tanks"] {
        let galerkin = Options::default().projections(&[Projection::Galerkin]);
        generate(name, &Problem::load(format!("problems/{name}.ron"))?, &galerkin)?;
    }
    let valves = Problem::load("problems/valves.ron")?;
    generate("valves", &valves, &Options::default())?;
    let lean = Options::default().solver(Solver::Lean).projections(&[Projection::Galerkin]);
    generate("valves_lean", &valves, &lean)?;
    generate("valves_f32", &valves, &Options::default().precision(Precision::F32))?;
    Ok(())
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// Two fields, each with a term of every degree from 0 to 4.
fn equations(rng: &mut Rng) -> String {
    let fields = ["a", "b"].map(|name| {
        let terms = (0..=4).chain([1, 2]).map(|degree| {
            let factors: String =
                (0..degree).map(|_| pick(rng, &["*a", "*b", "*a", "*b", "*dx(a)/4"])).collect();
            let known = pick(rng, &["1", "k", "m*k", "u", "k*v", "u*v"]);
            format!(" + {}*{known}*cos({}*x){factors}", 2.0 * rng.f64() - 1.0, rng.u8(..6))
        });
        format!(
            r#"(name: "{name}", rate: "0.02*k*dxx({name}){}", initial: "m*x + sin({}*x)/2",
            boundary: {{"x_min": Dirichlet("u/2"), "x_max": Neumann("v")}})"#,
            terms.collect::<String>(),
            rng.u8(1..5)
        )
    });
    format!(
        r#"Equations(grid: [(axis: "x", from: 0, to: 1, points: 14)], fields: [{}])"#,
        fields.join(",")
    )
}

/// A mass matrix, and a sparse matrix for each kind of term.
fn operators(rng: &mut Rng, out: &Path, name: &str) -> std::io::Result<String> {
    const N: usize = 20;
    let mut matrix = |symbol: &str, columns: usize, diagonal: f64, scale: f64| {
        let mut lines: Vec<String> = (0..3 * N)
            .map(|k| {
                format!("{} {} {}", 1 + k % N, rng.usize(1..=columns), scale * (rng.f64() - 0.5))
            })
            .collect();
        lines.extend((1..=N).filter(|_| diagonal != 0.0).map(|i| format!("{i} {i} {diagonal}")));
        let text = format!(
            "%%MatrixMarket matrix coordinate real general\n{N} {columns} {}\n{}\n",
            lines.len(),
            lines.join("\n")
        );
        fs::write(out.join(format!("{name}.{symbol}")), text)
            .map(|()| format!("\"{name}.{symbol}\""))
    };
    Ok(format!(
        r#"Operators(mass: {}, initial: {}, terms: [Constant(matrix: {}, times: "m"), Linear(matrix: {}, times: "k"),
        Linear(matrix: {}), Quadratic(matrix: {}), Cubic(matrix: {}, times: "1/k"), Input(matrix: {}), Bilinear(matrix: {})])"#,
        matrix("M", N, 1.0, 0.3)?,
        matrix("x", 1, 0.0, 1.0)?,
        matrix("C", 1, 0.0, 2.0)?,
        matrix("A", N, -1.0, 4.0)?,
        matrix("A2", N, 0.0, 2.0)?,
        matrix("F", N * N, 0.0, 2.0)?,
        matrix("G", N * N * N, 0.0, 1.0)?,
        matrix("B", 2, 0.0, 2.0)?,
        matrix("N", 2 * N, 0.0, 2.0)?,
    ))
}
