//! Turns a whole problem file into a [`Problem`], one key after the other.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use super::file::{self, Leaf};
use super::layout::Layout;
use super::placement::Placer;
use super::reader::Reader;
use super::{DEFAULT_LIMIT, Model, Operators, Problem, Scheme, Signal, syntax};
use crate::error::{Checked, Diagnostic, Error, ProblemText};
use crate::expr::{Names, is_identifier, uses};

/// Parses and checks the text of a problem file, whose paths start from `folder`. A built-in
/// problem brings the text of its `mesh`.
pub fn problem(source: &Arc<ProblemText>, folder: &Path, mesh: Option<&str>) -> Checked<Problem> {
    if source.text.trim().is_empty() {
        return Err(Diagnostic::new(format!("{} is empty", source.name))
            .help("`romc new FILE` writes a problem to start from"));
    }
    syntax::check_limits(&source.text)?;
    let file: file::Problem = syntax::parse(&source.text)?;
    let mut reader = Reader::new(&source.text, folder);
    reader.declare(&file, mesh)?;

    let mut placer = Placer::new(reader.layout.clone().unwrap_or_default(), reader.names.clone());
    let mut model = reader.model(&file, &mut placer)?;
    let outputs = reader.outputs(&file.outputs, &model, &mut placer)?;
    if let Model::Equations(equations) = &mut model {
        equations.add_hidden_fields(placer.layout, placer.hidden);
        reader.names = placer.names;
    }
    let time = reader.time(&file, &model)?;
    let tolerances = reader.tolerances(&file.tolerances, &outputs)?;
    let operating = reader.operating(&file.operating, &outputs)?;
    let accuracy = match file.accuracy {
        Some(leaf) => Some(reader.accuracy(leaf)?),
        None if tolerances.is_empty() => None,
        None => Some(DEFAULT_LIMIT),
    };
    let pod = reader.pod(&file.pod, &model)?;
    let signals = reader.signals(&file.inputs, &time)?;
    if file.time.is_none() {
        check_independent_of_time(&signals)?;
    }
    let runs = reader.run_sets(&file, &time, &pod, &signals)?;
    reader.warn_of_unseen_features(&runs);
    reader.report_unused_regional_constants();
    if let Model::Equations(equations) = &mut model {
        equations.guess_algebraic_fields(runs.train.first().unwrap_or(&runs.test[0]));
    }
    let name = reader.string(file.name)?;
    if name.trim().is_empty() {
        return Err(reader.span(file.name).error("the problem's name is empty"));
    }
    Ok(Problem {
        source: source.clone(),
        name,
        names: reader.names,
        model,
        outputs,
        time,
        pod,
        signals,
        train: runs.train,
        test: runs.test,
        training_box: runs.training_box,
        accuracy,
        tolerances,
        operating,
        nonlinear: file.nonlinear,
        paths: reader.paths.into_inner(),
        logs: reader.logs,
        findings: reader.findings.into_inner(),
    })
}

/// Refuses a log, and a formula of `t`.
fn check_independent_of_time(signals: &[Signal]) -> Checked<()> {
    let depends_on_time = |signal: &&Signal| match signal {
        Signal::Formula(formula) => formula.has(uses::TIME),
        Signal::Table(_) => true,
        Signal::Designed(..) => false,
    };
    if let Some(signal) = signals.iter().find(depends_on_time) {
        let error = signal.span().error("this signal depends on time, but the file has no `time`");
        return Err(error.help("give the input as a `Range`, or add `time: (step: …, end: …)`"));
    }
    Ok(())
}

/// Reads a scheme that is given outside a file, in any letter case and with or without hyphens.
pub fn scheme(text: &str) -> Result<Scheme, Error> {
    let plain = text.replace(['-', '_', ' '], "");
    let named = ["BackwardEuler", "CrankNicolson", "Bdf2", "Bdf3", "ForwardEuler"];
    let text = named.into_iter().find(|name| name.eq_ignore_ascii_case(&plain)).unwrap_or(text);
    let source = Arc::new(ProblemText { name: "--scheme".into(), text: syntax::normalise(text) });
    let read = || {
        syntax::check_limits(&source.text)?;
        Reader::new(&source.text, Path::new("")).scheme(syntax::parse(&source.text)?)
    };
    read().map_err(|error| Error::from(error).in_source(&source))
}

impl<'a> Reader<'a> {
    /// Collects every name first, since any expression may use one that the file defines later.
    fn declare(&mut self, file: &file::Problem<'a>, embedded: Option<&str>) -> Checked<()> {
        self.names = self.symbol_names(file)?;
        let constants = self.distinct(file.constants.keys())?;
        let definitions = file.constants.0.iter().map(|(_, definition)| *definition);
        self.constants = constants.into_iter().zip(definitions).collect();
        for (name, (_, path)) in self.distinct(file.files.keys())?.into_iter().zip(&file.files.0) {
            self.files.push((name, self.string(path)?));
        }
        self.logs = self.log_keys(&file.logs)?;
        (self.curves, self.headed_tables) = self.tables(&file.tables)?;
        self.distinct(file.regions.keys())?;
        for (key, constants) in &file.regions.0 {
            let names = self.distinct(constants.keys())?;
            let definitions = constants.0.iter().map(|(_, definition)| *definition);
            self.regions.push((key, names.into_iter().zip(definitions).collect()));
        }
        let layout = match &file.model {
            file::Model::Equations { grid, mesh: Some(mesh), fields } => {
                self.read_mesh_layout(mesh, embedded, grid, fields)?
            }
            file::Model::Equations { grid, fields, .. } => self.read_grid_layout(grid, fields)?,
            file::Model::Operators { .. } => Layout::default(),
        };
        self.check_region_names(&layout)?;
        self.layout = Some(layout);
        // An unused constant is checked too.
        let regional = self.regions.iter().flat_map(|(_, constants)| constants);
        for (name, leaf) in self.constants.iter().chain(regional) {
            self.definition(name, self.span(leaf)).transpose()?;
        }
        Ok(())
    }

    /// The names of the parameters, inputs, fields and axes. Velocities follow the written fields.
    fn symbol_names(&self, file: &file::Problem<'a>) -> Checked<Names> {
        let (axes, fields) = match &file.model {
            file::Model::Equations { grid, fields, .. } => (grid.as_slice(), fields.as_slice()),
            file::Model::Operators { .. } => (&[][..], &[][..]),
        };
        let mut all = file.parameters.clone();
        all.extend(file.inputs.keys());
        all.extend(fields.iter().map(|field| field.name));
        all.extend(axes.iter().map(|axis| axis.axis));
        all.extend(file.constants.keys());
        all.extend(file.lift.keys());
        // A constant may stand in each region, and under `constants` too.
        let mut constants: BTreeSet<String> =
            self.distinct(file.constants.keys())?.into_iter().collect();
        for key in file.regions.0.iter().flat_map(|(_, constants)| constants.keys()) {
            if constants.insert(self.string(key)?) {
                all.push(key);
            }
        }
        self.check_names(all)?;

        let mut field_names = self.distinct(fields.iter().map(|field| field.name))?;
        for (number, field) in fields.iter().enumerate() {
            if field.acceleration.is_some() {
                field_names.push(Names::velocity(&field_names[number]));
            }
        }
        Ok(Names {
            parameters: self.distinct(file.parameters.iter().copied())?,
            inputs: self.distinct(file.inputs.keys())?,
            fields: field_names,
            axes: self.distinct(axes.iter().map(|axis| axis.axis))?,
            outputs: Vec::new(),
        })
    }

    /// Refuses a name that comes twice, is reserved, or could not stand in an expression.
    fn check_names(&self, mut leaves: Vec<Leaf<'a>>) -> Checked<()> {
        leaves.sort_by_key(|leaf| self.span(leaf).start);
        for (leaf, name) in leaves.iter().zip(self.distinct(leaves.iter().copied())?) {
            if matches!(name.as_str(), "t" | "pi") {
                let message = format!("`{name}` already has a meaning in expressions");
                return Err(self.span(leaf).error(message).help("choose another name"));
            }
            if !is_identifier(&name) {
                let error = self.span(leaf).error(format!("{name:?} cannot be used as a name"));
                return Err(error.help("use letters, digits and `_`, and start with a letter"));
            }
        }
        Ok(())
    }

    fn model(&self, file: &file::Problem<'a>, placer: &mut Placer) -> Checked<Model> {
        match &file.model {
            file::Model::Equations { fields, .. } => {
                Ok(Model::Equations(self.equations(fields, &file.lift, placer)?))
            }
            file::Model::Operators { .. } if !file.lift.0.is_empty() => {
                Err(self.key("lift").error("only `Equations` can be lifted"))
            }
            file::Model::Operators {
                mass,
                terms,
                initial,
                initial_rate,
                constraint,
                second_order,
                symmetric,
                blocks,
            } => {
                let matrices = [*mass, *initial, *initial_rate, *constraint];
                let operators = self.operators(matrices, terms, blocks, *second_order)?;
                Ok(Model::Operators(Operators { symmetric: *symmetric, ..operators }))
            }
        }
    }
}
