//! The flags. Their doc comments are the text of `--help`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand};

use crate::emit::Fmi;
use crate::plan::{Checks, Nonlinearity, Request};
use crate::problem::Nonlinear;
use crate::{Options, Precision, Projection, Solver};

/// Compiles a large nonlinear simulation into a small no_std crate that runs in real time.
#[derive(Parser)]
#[command(
    name = "romc",
    version,
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true,
    disable_help_subcommand = true,
    after_help = "Exit status: 0 done, 2 the input is wrong, 1 anything else.\n\
                  Example: romc burgers --eps-pod 1e-3"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub source: ProblemFlags,
    #[command(flatten)]
    pub compile: Compile,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write a commented problem file to start from
    New {
        /// The file, which must not exist yet
        file: PathBuf,
        /// Copy a built-in problem instead
        #[arg(long, value_name = "NAME")]
        from: Option<String>,
    },
    /// Show the built-in problems
    List,
    /// Run the full model, and print its outputs as CSV
    Simulate(Simulate),
    /// Compare all methods over a range of eps, in DIR/study.html and DIR/study.csv
    Study {
        #[command(flatten)]
        source: ProblemFlags,
        #[command(flatten)]
        flags: Study,
    },
    /// Only train, and save the basis or one shard of it for --basis
    Train {
        #[command(flatten)]
        source: ProblemFlags,
        #[command(flatten)]
        flags: Train,
    },
}

#[derive(Args, Default)]
pub struct ProblemFlags {
    /// A .ron file, or the name of a built-in problem
    #[arg(required = true)]
    pub problem: Option<PathBuf>,
    /// Override the time scheme: BackwardEuler, CrankNicolson, Bdf2, Bdf3, ForwardEuler or
    /// 'Multistep(alpha: […], beta: […])'
    #[arg(long, value_name = "S")]
    pub scheme: Option<String>,
    /// Rewrite the equations to quadratic form first
    #[arg(long)]
    pub lift: bool,
    /// Reduce a linear model by balanced truncation, which needs no training
    #[arg(long)]
    pub balanced: bool,
    /// Override what becomes of functions that are not polynomial
    #[arg(long, value_name = "HOW", ignore_case = true, conflicts_with = "lift")]
    pub nonlinear: Option<Nonlinear>,
    /// Find the cheapest model whose outputs are within this share of their swing, such as 0.01
    #[arg(long, value_name = "SHARE", allow_hyphen_values = true)]
    pub accuracy: Option<f64>,
    /// Use K local bases, each with its own operators [default: the file's, else 1 or what
    /// --accuracy chooses]
    #[arg(long, value_name = "K")]
    pub bases: Option<usize>,
}

impl ProblemFlags {
    pub fn options(&self) -> Options {
        let nonlinearity = if self.lift {
            Some(Nonlinearity::LiftedToQuadratic)
        } else {
            self.nonlinear.map(Nonlinearity::from)
        };
        let request = Request {
            accuracy: self.accuracy,
            bases: self.bases,
            nonlinearity,
            balanced: self.balanced,
            ..Request::default()
        };
        Options { request, ..Options::default() }
    }
}

#[derive(Args)]
pub struct Projections {
    /// The projections: galerkin, lspg or galerkin,lspg [default: each one that applies; under
    /// an accuracy, the one that passes]
    #[arg(
        long = "projection",
        value_name = "P,…",
        value_delimiter = ',',
        ignore_case = true,
        hide_possible_values = true
    )]
    pub asked: Vec<Projection>,
}

#[derive(Args)]
#[command(group(ArgGroup::new("built").multiple(true)))]
pub struct Compile {
    /// The share of each field's squared size that its basis may discard [default: the file's,
    /// else 1e-4]
    #[arg(long, value_name = "E", conflicts_with = "modes", allow_hyphen_values = true)]
    eps_pod: Option<f64>,
    /// The number of modes for each field
    #[arg(long, value_name = "N")]
    modes: Option<usize>,
    /// The most bytes of tables for a projection [default: any, but 1000000 where --accuracy
    /// chooses local bases]
    #[arg(long, value_name = "BYTES")]
    max_bytes: Option<usize>,
    #[command(flatten)]
    projections: Projections,
    /// With `off`, run only the problem's own tests
    #[arg(long, value_name = "on|off", default_value = "on", hide_possible_values = true)]
    checks: Checks,
    /// The generated code's floating-point type
    #[arg(long, value_name = "f64|f32", default_value = "f64", hide_possible_values = true)]
    precision: Precision,
    /// How far each step is solved: fully, as far as the model's error needs, or with the same work
    /// each time
    #[arg(
        long,
        value_name = "converged|lean|fixed",
        default_value = "converged",
        hide_possible_values = true
    )]
    solver: Solver,
    /// Add a C header, and a crate that builds a static and a shared library
    #[arg(long, group = "built")]
    pub c_api: bool,
    /// Add a Python package, which `pip install` builds
    #[arg(long)]
    python: bool,
    /// Build an FMU for co-simulation beside the crate, for this version of FMI
    #[arg(long, value_name = "2|3", hide_possible_values = true, group = "built")]
    pub fmu: Option<Fmi>,
    /// Build the C library or the FMU for this target, such as thumbv7em-none-eabihf or
    /// x86_64-pc-windows-gnu. It may be given several times
    #[arg(long = "target", value_name = "TRIPLE", requires = "built")]
    pub targets: Vec<String>,
    /// The crate's whole name [default: the problem's, with its number of modes]
    #[arg(long)]
    name: Option<String>,
    /// Where the crate goes, in a folder named after the problem and its modes
    #[arg(long, value_name = "DIR", default_value = "generated")]
    pub out: PathBuf,
    /// Depend on the runtime in this folder, not on a copy beside the crate
    #[arg(long, value_name = "DIR")]
    pub runtime: Option<PathBuf>,
    /// Do not train: use a saved basis, or shards, or a folder of them
    #[arg(long, value_name = "PATH", num_args = 1..)]
    basis: Vec<PathBuf>,
    /// Save the modes and singular values, for --basis
    #[arg(long, value_name = "FILE.npz", conflicts_with = "check")]
    pub save_basis: Option<PathBuf>,
    /// Write the reduced operators, the basis and the singular values
    #[arg(long, value_name = "FILE.npz", conflicts_with = "check")]
    pub export_operators: Option<PathBuf>,
    /// Write the modes, and both models' fields in the worst run, for ParaView
    #[arg(long, value_name = "DIR", conflicts_with = "check")]
    pub vtk: Option<PathBuf>,
    /// Print the report on stdout
    #[arg(long)]
    pub json: bool,
    /// Write nothing, and fail if the crate in DIR is stale
    #[arg(long)]
    pub check: bool,
}

impl Compile {
    pub fn options(&self, source: &ProblemFlags) -> Options {
        let request = Request {
            max_bytes: self.max_bytes,
            checks: self.checks,
            projections: self.projections.asked.clone(),
            precision: self.precision,
            solver: self.solver,
            saved: self.basis.clone(),
            saves_basis: self.save_basis.is_some(),
            exports_operators: self.export_operators.is_some(),
            ..source.options().request
        };
        let options = Options {
            request,
            name: self.name.clone(),
            c_api: self.c_api,
            python: self.python,
            fmu: self.fmu,
            targets: self.targets.clone(),
            runtime: self.runtime.clone(),
        };
        match (self.eps_pod, self.modes) {
            (Some(eps), _) => options.eps_pod(eps),
            (_, Some(modes)) => options.modes(modes),
            _ => options,
        }
    }
}

#[derive(Args)]
pub struct Simulate {
    /// A .ron file, or the name of a built-in problem
    problem: PathBuf,
    /// The values of parameters [default: those of the first test]
    #[arg(value_name = "NAME=VALUE")]
    pub parameters: Vec<String>,
    /// Take the inputs from this log, and run to its end [default: the problem's own signals]
    #[arg(long, value_name = "LOG")]
    pub signals: Option<PathBuf>,
    /// Write the fields over time, for ParaView
    #[arg(long, value_name = "DIR")]
    pub vtk: Option<PathBuf>,
    /// The most frames that --vtk writes after the start, evenly spaced
    #[arg(long, value_name = "N", default_value = "100", requires = "vtk")]
    pub frames: NonZeroUsize,
    /// Override the time scheme: BackwardEuler, CrankNicolson, Bdf2, Bdf3, ForwardEuler or
    /// 'Multistep(alpha: […], beta: […])'
    #[arg(long, value_name = "S")]
    scheme: Option<String>,
}

impl Simulate {
    pub fn source(&self) -> ProblemFlags {
        ProblemFlags {
            problem: Some(self.problem.clone()),
            scheme: self.scheme.clone(),
            ..ProblemFlags::default()
        }
    }
}

#[derive(Args)]
pub struct Train {
    /// Take every K-th run from number I on, with I from 0 to K − 1 [default: Slurm's or MPI's
    /// rank and size, else all runs]
    #[arg(long, value_name = "I/K", num_args = 0..=1)]
    pub shard: Option<Option<String>>,
    /// The folder for the file shard-I-of-K.npz
    #[arg(long, value_name = "DIR", default_value = "shards")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct Study {
    /// The values of eps [default: from 1e-1 to 1e-4, or to past the problem's own]
    #[arg(long, value_name = "E,…", value_delimiter = ',', allow_hyphen_values = true)]
    pub eps_pod: Vec<f64>,
    #[command(flatten)]
    pub projections: Projections,
    /// Also run every training point, and the midpoints between them
    #[arg(long)]
    pub sweep: bool,
    /// Do not train: use a saved basis, or shards, or a folder of them
    #[arg(long, value_name = "PATH", num_args = 1..)]
    pub basis: Vec<PathBuf>,
    /// The folder for study.html and study.csv
    #[arg(long, value_name = "DIR", default_value = "generated")]
    pub out: PathBuf,
}
