//! Turns the leaves of a file into names, numbers, expressions and paths, and the file into a problem.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;

use super::file::{self, Leaf};
use super::headed_table::HeadedTable;
use super::{MatrixName, Model, Operators, Problem, Scheme, Signal, syntax};
use crate::error::{Checked, Diagnostic, Error, ProblemText, Span};
use crate::expr::{self, Curve, Expr, Names, Scope, uses};
use crate::findings::{Finding, Findings};
use crate::formats::tabular::Keys;
use crate::limits;

pub struct Reader<'a> {
    text: &'a str,
    folder: &'a Path,
    pub names: Names,
    pub logs: Keys,
    findings: RefCell<Findings>,
    curves: Vec<Arc<Curve>>,
    headed_tables: Vec<HeadedTable>,
    constants: Vec<(String, Leaf<'a>)>,
    resolved: RefCell<HashMap<String, Expr>>,
    /// The constants being read, outermost first.
    open: RefCell<Vec<String>>,
    files: Vec<(String, String)>,
    paths: RefCell<Vec<PathBuf>>,
}

pub fn read(source: &Arc<ProblemText>, folder: &Path) -> Checked<Problem> {
    if source.text.trim().is_empty() {
        return Err(Diagnostic::new(format!("{} is empty", source.name))
            .help("`romc new FILE` writes a problem to start from"));
    }
    syntax::check_limits(&source.text)?;
    let file: file::Problem = syntax::parse(&source.text)?;
    let mut reader = Reader::new(&source.text, folder);
    reader.declare(&file)?;

    let mut model = match &file.model {
        file::Model::Equations { grid, fields } => {
            Model::Equations(reader.equations(grid, fields, &file.lift)?)
        }
        file::Model::Operators { .. } if !file.lift.0.is_empty() => {
            return Err(reader.key("lift").error("only `Equations` can be lifted"));
        }
        &file::Model::Operators {
            mass,
            ref terms,
            initial,
            initial_rate,
            constraint,
            second_order,
            symmetric,
            ref blocks,
        } => {
            let matrices = [mass, initial, initial_rate, constraint];
            Model::Operators(Operators {
                symmetric,
                ..reader.operators(matrices, terms, blocks, second_order)?
            })
        }
    };
    let outputs = reader.outputs(&file.outputs, &model)?;
    let time = reader.time(&file, &model)?;
    let accuracy = file.accuracy.map(|leaf| reader.accuracy(leaf)).transpose()?;
    let pod = reader.pod(&file.pod, &model)?;
    let signals = reader.signals(&file.inputs, &time)?;
    let is_timed = |signal: &&Signal| match signal {
        Signal::Formula(formula) => formula.has(uses::TIME),
        other => other.range().is_none(),
    };
    if let Some(signal) = signals.iter().find(is_timed).filter(|_| file.time.is_none()) {
        let error = signal.span().error("this signal depends on time, but the file has no `time`");
        return Err(error.help("give the input as a `Range`, or add `time: (step: …, end: …)`"));
    }
    let runs = reader.run_sets(&file, &time, &pod, &signals)?;
    reader.warn_of_unseen_features(&runs);
    if let Model::Equations(equations) = &mut model {
        equations.guess_algebraic_fields(runs.train.first().unwrap_or(&runs.test[0]));
    }
    let name = reader.string(file.name)?;
    if name.trim().is_empty() {
        return Err(reader.span(file.name).error("the problem's name is empty"));
    }
    let names = reader.names;
    let paths = reader.paths.into_inner();
    let source = source.clone();
    Ok(Problem {
        source,
        name,
        names,
        model,
        outputs,
        time,
        pod,
        signals,
        train: runs.train,
        test: runs.test,
        training_box: runs.training_box,
        accuracy,
        nonlinear: file.nonlinear,
        paths,
        logs: reader.logs,
        findings: reader.findings.into_inner(),
    })
}

/// A scheme that is given outside a file, in any letter case and with or without hyphens.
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
    fn new(text: &'a str, folder: &'a Path) -> Self {
        Self {
            text,
            folder,
            names: Names::default(),
            logs: Keys::default(),
            findings: RefCell::default(),
            curves: Vec::new(),
            headed_tables: Vec::new(),
            constants: Vec::new(),
            resolved: RefCell::default(),
            open: RefCell::default(),
            files: Vec::new(),
            paths: RefCell::default(),
        }
    }

    /// Collects every name, since any expression may use one that the file defines later.
    fn declare(&mut self, file: &file::Problem<'a>) -> Checked<()> {
        let keys = |map: &file::Map<'a, Leaf<'a>>| map.0.iter().map(|entry| entry.0).collect();
        let (fields, axes) = match &file.model {
            file::Model::Equations { grid, fields } => {
                (fields.iter().map(|f| f.name).collect(), grid.iter().map(|a| a.axis).collect())
            }
            file::Model::Operators { .. } => (Vec::new(), Vec::new()),
        };
        let lists: [Vec<Leaf>; 6] = [
            file.parameters.clone(),
            keys(&file.inputs),
            fields,
            axes,
            keys(&file.constants),
            keys(&file.lift),
        ];
        let mut all: Vec<Leaf> = lists.concat();
        all.sort_by_key(|leaf| self.span(leaf).start);
        for (leaf, name) in all.iter().zip(self.distinct(all.iter().copied())?) {
            if matches!(name.as_str(), "t" | "pi") {
                let message = format!("`{name}` already has a meaning in expressions");
                return Err(self.span(leaf).error(message).help("choose another name"));
            }
            if !expr::is_identifier(&name) {
                let error = self.span(leaf).error(format!("{name:?} cannot be used as a name"));
                return Err(error.help("use letters, digits and `_`, and start with a letter"));
            }
        }
        let [parameters, inputs, fields, axes, constants, _] =
            lists.map(|list| self.distinct(list));
        let mut fields = fields?;
        if let file::Model::Equations { fields: written, .. } = &file.model {
            let moving =
                fields.iter().zip(written).filter(|(_, field)| field.acceleration.is_some());
            let velocities: Vec<String> = moving.map(|(name, _)| Names::velocity(name)).collect();
            fields.extend(velocities);
        }
        self.names = Names {
            parameters: parameters?,
            inputs: inputs?,
            fields,
            axes: axes?,
            outputs: Vec::new(),
        };
        self.constants = constants?.into_iter().zip(file.constants.0.iter().map(|c| c.1)).collect();
        for (name, (_, path)) in self.distinct(keys(&file.files))?.into_iter().zip(&file.files.0) {
            self.files.push((name, self.string(path)?));
        }
        self.logs = self.log_keys(&file.logs)?;
        (self.curves, self.headed_tables) = self.tables(&file.tables)?;
        // An unused constant is checked too.
        self.constants
            .iter()
            .try_for_each(|(name, leaf)| self.constant(name, self.span(leaf)).transpose().map(drop))
    }

    pub fn report(&self, finding: impl Into<Finding>) {
        self.findings.borrow_mut().add(finding);
    }

    pub fn span(&self, leaf: Leaf) -> Span {
        let text = leaf.trim().get_ron();
        let start = text.as_ptr().addr() - self.text.as_ptr().addr();
        Span { start, end: start + text.len() }
    }

    /// The path that the leaf at `span` names.
    pub fn path_at(&self, span: Span) -> PathBuf {
        let written = &self.text[span.start..span.end];
        self.path(&syntax::parse_part(self.text, span).unwrap_or_else(|_| written.to_owned()))
    }

    pub fn key(&self, key: &str) -> Span {
        syntax::key_span(self.text, key)
    }

    /// Reads a leaf as a value with parts.
    pub fn nested<T: Deserialize<'a>>(&self, leaf: Leaf<'a>) -> Checked<T> {
        syntax::parse_part(self.text, self.span(leaf))
    }

    /// A leaf that is either one value or a list of them.
    pub fn one_or_more(&self, leaf: Leaf<'a>) -> Checked<Vec<Leaf<'a>>> {
        if !leaf.trim().get_ron().starts_with('[') {
            return Ok(vec![leaf]);
        }
        let list: Vec<Leaf> = self.nested(leaf)?;
        if list.is_empty() { Err(self.span(leaf).error("this list is empty")) } else { Ok(list) }
    }

    pub fn string(&self, leaf: Leaf) -> Checked<String> {
        let text = leaf.trim().get_ron();
        if expr::is_identifier(text) {
            return Ok(text.to_owned());
        }
        let span = self.span(leaf);
        leaf.into_rust().map_err(|_| {
            span.error("expected text in double quotes").help(syntax::example(self.text, span))
        })
    }

    /// The names in a list, none of which may come twice.
    pub fn distinct(&self, leaves: impl IntoIterator<Item = Leaf<'a>>) -> Checked<Vec<String>> {
        let mut names = Vec::new();
        for leaf in leaves {
            let name = self.string(leaf)?;
            if names.contains(&name) {
                let error = self.span(leaf).error(format!("the name `{name}` is used twice"));
                return Err(error.help("rename or remove one of them"));
            }
            if names.len() == limits::NAMES {
                let error =
                    self.span(leaf).error(format!("there are over {} names", limits::NAMES));
                return Err(error.help("give a model of this size as `Operators`"));
            }
            names.push(name);
        }
        Ok(names)
    }

    /// The position of a name among the `known` ones, which are each a `what`.
    pub fn choose(&self, leaf: Leaf, known: &[String], what: &str) -> Checked<usize> {
        let name = self.string(leaf)?;
        known.iter().position(|other| *other == name).ok_or_else(|| {
            self.span(leaf).error(format!("unknown {what} `{name}`")).suggest(&name, known)
        })
    }

    pub fn expression_in(&self, leaf: Leaf, scope: &dyn Scope) -> Checked<Expr> {
        let raw = leaf.trim().get_ron();
        let span = self.span(leaf);
        if !raw.ends_with(['"', '#']) {
            return match raw.replace('_', "").parse::<f64>() {
                Ok(value) if value.is_finite() => Ok(Expr::number(value).at(span)),
                Ok(_) => Err(span.error(format!("{raw} is not a finite number"))),
                Err(_) => expr::parse(raw, span, scope),
            };
        }
        let text = self.string(leaf)?;
        let start = raw.find('"').map_or(0, |quote| quote + 1);
        let place = if raw[start..].starts_with(&text) {
            Span { start: span.start + start, end: span.start + start + text.len() }
        } else {
            span
        };
        let expr = expr::parse(&text, place, scope)?;
        self.headed_tables.iter().try_for_each(|table| table.check_calls(&expr, scope.names()))?;
        Ok(expr)
    }

    /// An expression for `what`, which may use only the `allowed` kinds of symbol.
    pub fn expression(&self, leaf: Leaf, allowed: u8, what: &str) -> Checked<Expr> {
        let expr = self.expression_in(leaf, self)?;
        let Some(part) = expr.find(!allowed) else {
            return Ok(expr);
        };
        let name = self.names.show(part);
        let error = part.span.error(format!("{what} cannot depend on `{name}`"));
        Err(if part.uses == uses::TIME && allowed & uses::INPUTS != 0 {
            error.help(
                "the generated model sees time only through its inputs: \
                 declare one, as in `inputs: {\"forcing\": \"sin(t)\"}`, and use that here",
            )
        } else if part.uses == uses::FIELDS && allowed & uses::INPUTS != 0 {
            error.help("only `Flux` and `Neumann` conditions can hold fields")
        } else {
            let kinds = ["`t`", "parameters", "inputs", "fields", "position", "derivatives"];
            let kinds = kinds.into_iter().enumerate().filter(|(bit, _)| allowed >> bit & 1 == 1);
            let kinds: String = kinds.map(|(_, kind)| format!(", {kind}")).collect();
            error.help(format!("it may use numbers{kinds} and constants made of those"))
        })
    }

    pub fn number(&self, leaf: Leaf, what: &str) -> Checked<f64> {
        Ok(self.expression(leaf, 0, what)?.value(&[], &[]))
    }

    /// A whole number from `least` to `most`.
    pub fn count(&self, leaf: Leaf, what: &str, least: usize, most: usize) -> Checked<usize> {
        let value = self.number(leaf, what)?;
        if value.fract() == 0.0 && (least as f64..=most as f64).contains(&value) {
            return Ok(value as usize);
        }
        let error = self.span(leaf).error(format!("{what} is {}", expr::short(value)));
        Err(error.help(format!("give a whole number from {least} to {most}")))
    }

    /// A path, or the short name of one.
    pub fn path(&self, name: &str) -> PathBuf {
        let named = self.files.iter().find(|(short, _)| short == name);
        let path = self.folder.join(named.map_or(name, |(_, path)| path));
        let mut paths = self.paths.borrow_mut();
        if !paths.contains(&path) {
            paths.push(path.clone());
        }
        path
    }

    /// `"file"` or `"file:variable"`.
    pub fn matrix(&self, leaf: Leaf) -> Checked<MatrixName> {
        let text = self.string(leaf)?;
        let span = self.span(leaf);
        // A colon may also be part of a path, as in `C:\models\A.mtx`, and a slash of a variable.
        let is_file = |name: &str| {
            self.files.iter().any(|(short, _)| short == name) || self.folder.join(name).is_file()
        };
        let (file, variable) = match text.rsplit_once(':') {
            Some((file, variable))
                if (!variable.contains(['/', '\\']) || is_file(file))
                    && !self.folder.join(&text).exists() =>
            {
                (file, Some(variable.to_owned()))
            }
            _ => (text.as_str(), None),
        };
        let path = self.existing(file, span)?;
        Ok(MatrixName { path, variable, span })
    }

    /// The path of a file that must be there.
    pub fn existing(&self, name: &str, span: Span) -> Checked<PathBuf> {
        let path = self.path(name);
        if !path.exists() {
            let error = span.error(format!("there is no file {}", path.display()));
            let folder = path.parent().map(|folder| folder.join(".")).unwrap_or_default();
            let beside = folder.read_dir().into_iter().flatten().flatten().take(1000);
            let mut known: Vec<_> = beside.map(|e| e.file_name().display().to_string()).collect();
            known.sort();
            known.splice(0..0, self.files.iter().map(|(short, _)| short.clone()));
            return Err(
                error.suggest(&path.file_name().unwrap_or_default().to_string_lossy(), known)
            );
        }
        Ok(path)
    }
}

impl Scope for Reader<'_> {
    fn names(&self) -> &Names {
        &self.names
    }

    fn constant(&self, name: &str, span: Span) -> Option<Checked<Expr>> {
        let (_, leaf) = self.constants.iter().find(|(known, _)| known == name)?;
        if let Some(expr) = self.resolved.borrow().get(name) {
            return Some(Ok(expr.clone()));
        }
        let open = self.open.borrow().clone();
        if let Some(first) = open.iter().position(|other| other == name) {
            let cycle = open[first..].join(" → ");
            return Some(Err(
                span.error(format!("`{name}` is defined in a cycle: {cycle} → {name}"))
            ));
        }
        if open.len() > limits::NESTING {
            let message = format!("over {} constants wait for later ones", limits::NESTING);
            return Some(Err(span.error(message).help("define each constant before its use")));
        }
        self.open.borrow_mut().push(name.to_owned());
        let expr = self.expression_in(leaf, self);
        self.open.borrow_mut().pop();
        Some(expr.inspect(|expr| _ = self.resolved.borrow_mut().insert(name.into(), expr.clone())))
    }

    fn constant_names(&self) -> Vec<&str> {
        self.constants.iter().map(|(name, _)| name.as_str()).collect()
    }

    fn curves(&self) -> &[Arc<Curve>] {
        &self.curves
    }
}

/// What an expression sees that has some `names` of its own, beside all that the file names.
pub struct Extended<'a, 'b> {
    pub reader: &'a Reader<'b>,
    pub names: Names,
}

impl Scope for Extended<'_, '_> {
    fn names(&self) -> &Names {
        &self.names
    }

    fn constant(&self, name: &str, span: Span) -> Option<Checked<Expr>> {
        self.reader.constant(name, span)
    }

    fn constant_names(&self) -> Vec<&str> {
        self.reader.constant_names()
    }

    fn curves(&self) -> &[Arc<Curve>] {
        self.reader.curves()
    }
}
