//! Reads the leaves of a problem file as names, numbers, expressions and paths.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;

use super::file::Leaf;
use super::headed_table::HeadedTable;
use super::layout::Layout;
use super::{MatrixName, syntax};
use crate::error::{Checked, Span};
use crate::expr::{self, Curve, Expr, Names, Over, PlaceKind, Scope, Symbol, uses};
use crate::findings::{Finding, Findings};
use crate::formats::tabular::Keys;
use crate::limits;

/// A problem file's text, with all that its values can refer to.
///
/// The module of each key adds the methods that check that key.
pub struct Reader<'a> {
    text: &'a str,
    /// The folder that relative paths start from.
    folder: &'a Path,
    pub names: Names,
    pub logs: Keys,
    pub findings: RefCell<Findings>,
    pub curves: Vec<Arc<Curve>>,
    pub headed_tables: Vec<HeadedTable>,
    /// Each constant's name and definition. A definition is parsed when it is first used.
    pub constants: Vec<(String, Leaf<'a>)>,
    /// The key `regions`: each region's key, with the names and definitions of its constants.
    pub regions: Vec<(Leaf<'a>, Vec<(String, Leaf<'a>)>)>,
    /// Where everything lives, once the grid has been read.
    pub layout: Option<Layout>,
    /// The boundaries of a mesh that are not its `rest`, if all fields name the same.
    pub named_boundaries: Option<Vec<usize>>,
    /// The fields whose `on` lists their axes in another order than the grid does.
    pub reordered_fields: Vec<usize>,
    parsed_constants: RefCell<HashMap<String, Expr>>,
    /// The constants that are being parsed, outermost first, by which a cycle is found.
    pending_constants: RefCell<Vec<String>>,
    /// The constants that some expression has used.
    pub used_constants: RefCell<HashSet<String>>,
    /// The key `files`: each short name, and the path that it stands for.
    pub files: Vec<(String, String)>,
    /// Every path that has been named so far.
    pub paths: RefCell<Vec<PathBuf>>,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str, folder: &'a Path) -> Self {
        Self {
            text,
            folder,
            names: Names::default(),
            logs: Keys::default(),
            findings: RefCell::default(),
            curves: Vec::new(),
            headed_tables: Vec::new(),
            constants: Vec::new(),
            regions: Vec::new(),
            layout: None,
            named_boundaries: None,
            reordered_fields: Vec::new(),
            parsed_constants: RefCell::default(),
            pending_constants: RefCell::default(),
            used_constants: RefCell::default(),
            files: Vec::new(),
            paths: RefCell::default(),
        }
    }

    pub fn report(&self, finding: impl Into<Finding>) {
        self.findings.borrow_mut().add(finding);
    }

    /// The name of each constant under `regions`, once for each region that has it.
    pub fn regional_names(&self) -> impl Iterator<Item = &str> {
        self.regions.iter().flat_map(|(_, constants)| constants).map(|(name, _)| name.as_str())
    }

    /// Where a leaf stands. A leaf is a slice of the file's text, so its address tells that.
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

    /// Where `key` first stands in the file, or the empty span if it does not.
    pub fn key(&self, key: &str) -> Span {
        syntax::key_span(self.text, key)
    }

    pub fn has_key(&self, key: &str) -> bool {
        self.key(key).end > 0
    }

    /// Parses a leaf that has parts of its own, such as a list.
    pub fn nested<T: Deserialize<'a>>(&self, leaf: Leaf<'a>) -> Checked<T> {
        syntax::parse_part(self.text, self.span(leaf))
    }

    /// The values of a leaf that is either one value or a list of them.
    pub fn one_or_more(&self, leaf: Leaf<'a>) -> Checked<Vec<Leaf<'a>>> {
        if !leaf.trim().get_ron().starts_with('[') {
            return Ok(vec![leaf]);
        }
        let list: Vec<Leaf> = self.nested(leaf)?;
        if list.is_empty() { Err(self.span(leaf).error("this list is empty")) } else { Ok(list) }
    }

    /// Reads text in quotes, or a bare name.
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

    /// The position of a leaf's name among the `known` ones. An error calls the name a `what`.
    pub fn choose(&self, leaf: Leaf, known: &[String], what: &str) -> Checked<usize> {
        let name = self.string(leaf)?;
        known.iter().position(|other| *other == name).ok_or_else(|| {
            self.span(leaf).error(format!("unknown {what} `{name}`")).suggest(&name, known)
        })
    }

    /// Reads a number or an expression, with or without quotes, that uses the names of `scope`.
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
        // Parts of the expression can be underlined only if the text has no escapes.
        let start = raw.find('"').map_or(0, |quote| quote + 1);
        let place = if raw[start..].starts_with(&text) {
            Span { start: span.start + start, end: span.start + start + text.len() }
        } else {
            span
        };
        let expr = expr::parse(&text, place, scope)?;
        for table in &self.headed_tables {
            table.check_calls(&expr, scope.names())?;
        }
        Ok(expr)
    }

    /// Reads an expression that may depend only on the `allowed` bits of [`uses`]. An error calls
    /// it `what`.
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
        } else if part.has(uses::DERIVATIVES) && allowed & uses::GATHERS != 0 {
            error.help("read a slope with `at`, as in `at(k*dx(u), x_max)`")
        } else if part.uses == uses::FIELDS && allowed & uses::INPUTS != 0 {
            error.help("only a boundary condition or an equation can hold fields")
        } else {
            let kinds = allowed_kinds(allowed);
            error.help(format!("it may use numbers{kinds} and constants made of those"))
        })
    }

    /// Reads an expression that is made of numbers alone.
    pub fn number(&self, leaf: Leaf, what: &str) -> Checked<f64> {
        Ok(self.expression(leaf, 0, what)?.value(&[], &[]))
    }

    /// Reads a whole number from `least` to `most`.
    pub fn count(&self, leaf: Leaf, what: &str, least: usize, most: usize) -> Checked<usize> {
        let value = self.number(leaf, what)?;
        if value.fract() == 0.0 && (least as f64..=most as f64).contains(&value) {
            return Ok(value as usize);
        }
        let error = self.span(leaf).error(format!("{what} is {}", expr::short(value)));
        Err(error.help(format!("give a whole number from {least} to {most}")))
    }

    /// The definition of a constant, which is parsed when it is first needed.
    pub fn definition(&self, name: &str, span: Span) -> Option<Checked<Expr>> {
        let default = self.constants.iter().find(|(known, _)| known == name).map(|(_, leaf)| *leaf);
        let is_regional = self.regional_names().any(|known| known == name);
        if default.is_none() && !is_regional {
            return None;
        }
        if let Some(expr) = self.parsed_constants.borrow().get(name) {
            return Some(Ok(expr.clone()));
        }
        let pending = self.pending_constants.borrow().clone();
        if let Some(first) = pending.iter().position(|other| other == name) {
            let cycle = pending[first..].join(" → ");
            return Some(Err(
                span.error(format!("`{name}` is defined in a cycle: {cycle} → {name}"))
            ));
        }
        if pending.len() > limits::NESTING {
            let message = format!("over {} constants wait for later ones", limits::NESTING);
            return Some(Err(span.error(message).help("define each constant before its use")));
        }
        self.pending_constants.borrow_mut().push(name.to_owned());
        let expr = match default {
            Some(leaf) if !is_regional => self.expression_in(leaf, self),
            _ => self.regional_constant(name, default, span),
        };
        self.pending_constants.borrow_mut().pop();
        if let Ok(expr) = &expr {
            self.parsed_constants.borrow_mut().insert(name.into(), expr.clone());
        }
        Some(expr)
    }

    /// Resolves a path, or a short name under `files`, and records it among the problem's paths.
    pub fn path(&self, name: &str) -> PathBuf {
        let named = self.files.iter().find(|(short, _)| short == name);
        let path = self.folder.join(named.map_or(name, |(_, path)| path));
        let mut paths = self.paths.borrow_mut();
        if !paths.contains(&path) {
            paths.push(path.clone());
        }
        path
    }

    /// Reads the name of a matrix, which is `"file"` or `"file:variable"`.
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

    /// The path of a file that must exist. The error suggests a similar name.
    pub fn existing(&self, name: &str, span: Span) -> Checked<PathBuf> {
        let path = self.path(name);
        if path.exists() {
            return Ok(path);
        }
        let folder = path.parent().map(|folder| folder.join(".")).unwrap_or_default();
        let entries = folder.read_dir().into_iter().flatten().flatten().take(1000);
        let mut neighbours: Vec<String> =
            entries.map(|entry| entry.file_name().display().to_string()).collect();
        neighbours.sort();
        let known = self.files.iter().map(|(short, _)| short).chain(&neighbours);
        let error = span.error(format!("there is no file {}", path.display()));
        Err(error.suggest(&path.file_name().unwrap_or_default().to_string_lossy(), known))
    }
}

/// The `allowed` bits of [`uses`] in words, each after a comma.
fn allowed_kinds(allowed: u8) -> String {
    let kinds = [
        (uses::TIME, "`t`"),
        (uses::PARAMETERS, "parameters"),
        (uses::INPUTS, "inputs"),
        (uses::FIELDS, "fields"),
        (uses::POSITION, "position"),
        (uses::DERIVATIVES, "derivatives"),
    ];
    let kinds = kinds.into_iter().filter(|(bit, _)| allowed & bit != 0);
    kinds.map(|(_, kind)| format!(", {kind}")).collect()
}

impl Scope for Reader<'_> {
    fn names(&self) -> &Names {
        &self.names
    }

    fn constant(&self, name: &str, span: Span) -> Option<Checked<Expr>> {
        let definition = self.definition(name, span)?;
        self.used_constants.borrow_mut().insert(name.to_owned());
        Some(definition)
    }

    fn constant_names(&self) -> Vec<&str> {
        self.constants.iter().map(|(name, _)| name.as_str()).chain(self.regional_names()).collect()
    }

    fn curves(&self) -> &[Arc<Curve>] {
        &self.curves
    }

    fn place(&self, name: &str, kind: PlaceKind, span: Span) -> Checked<Over> {
        self.named_place(self.layout_for(span)?, name, kind, span)
    }

    fn size(&self, of: &Over, span: Span) -> Checked<f64> {
        self.layout_for(span)?.size(of).ok_or_else(|| {
            let message = "the fields here have different domains, so this size has two readings";
            span.error(message).help("write it as a number")
        })
    }
}

/// One row of an output, as `y[0]` names it.
#[derive(Clone, Copy, Debug)]
pub struct OutputRow {
    pub output: usize,
    pub index: usize,
    pub span: Span,
}

/// The file's constants, curves and places, with other `names` for the symbols. It serves an
/// expression that has variables of its own, such as a function's arguments or earlier outputs.
pub struct LocalScope<'a, 'b> {
    reader: &'a Reader<'b>,
    pub names: Names,
    /// The rows of outputs that have been named. Their symbols follow those of the outputs.
    pub rows: RefCell<Vec<OutputRow>>,
}

impl<'a, 'b> LocalScope<'a, 'b> {
    pub fn new(reader: &'a Reader<'b>, names: Names) -> Self {
        Self { reader, names, rows: RefCell::default() }
    }
}

impl Scope for LocalScope<'_, '_> {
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

    fn place(&self, name: &str, kind: PlaceKind, span: Span) -> Checked<Over> {
        self.reader.place(name, kind, span)
    }

    fn size(&self, of: &Over, span: Span) -> Checked<f64> {
        self.reader.size(of, span)
    }

    fn output_row(&self, output: usize, index: usize, span: Span) -> Option<Symbol> {
        let mut rows = self.rows.borrow_mut();
        let symbol = Symbol::Output(self.names.outputs.len() + rows.len());
        rows.push(OutputRow { output, index, span });
        Some(symbol)
    }
}
