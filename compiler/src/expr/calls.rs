//! Parses the calls of functions.

use super::parse::{Parsed, Parser};
use super::{
    Axes, Coordinate, CurvePart, Difference, Expr, Function, Gather, GatherKind, Nabla, NablaKind,
    Names, Node, Operation, Over, PlaceKind, Symbol, UpwindOrder, advice,
};
use crate::error::{Checked, Diagnostic, Span};

/// The functions that no table may be named after. A table wins over any other function, so a
/// file keeps its meaning when romc gains one.
const RESERVED: [&str; 15] = [
    "sin", "cos", "tan", "tanh", "exp", "ln", "sqrt", "abs", "step", "min", "max", "upwind", "div",
    "grad", "dt",
];

/// Whether a call of `name` has a meaning that a table cannot replace.
pub fn is_function(name: &str, names: &Names) -> bool {
    RESERVED.contains(&name) || differences(names).any(|known| known.0 == name)
}

/// Each derivative that can be written, from `dx` to `dxxxx` along each axis, with its name.
fn differences(names: &Names) -> impl Iterator<Item = (String, Difference)> {
    let all = (0..names.axes.len())
        .flat_map(|axis| [1, 2, 3, 4].map(|order| Difference::plain(axis, order)));
    all.map(|difference| (names.difference(difference), difference))
}

impl Parser<'_> {
    /// Parses the arguments of the function `name`, which stands at `span`.
    pub fn call(&mut self, start: usize, name: &str, span: Span) -> Parsed {
        let of = format!("`{name}`");
        let curve = self.scope.curves().iter().find(|curve| curve.name == name);
        let node = if let Some(curve) = curve {
            let [argument] = self.arguments(&of)?;
            Node::Lookup(curve.clone(), CurvePart::Value, argument)
        } else if let Some((_, function)) = Function::ALL.iter().find(|f| f.0 == name) {
            let [argument] = self.arguments(&of)?;
            Node::Call(*function, argument)
        } else if let Some((_, by)) = differences(self.scope.names()).find(|d| d.0 == name) {
            let [argument] = self.arguments(&of)?;
            self.derivative(start, by, argument)?
        } else if let Some(kind) = GatherKind::WRITTEN.iter().find(|kind| kind.name() == name) {
            self.bracketed(|parser| parser.gather(*kind, span))?
        } else {
            self.other_call(name, span)?
        };
        self.node(start, node)
    }

    fn other_call(&mut self, name: &str, span: Span) -> Checked<Node> {
        let of = format!("`{name}`");
        Ok(match name {
            "min" => self.of_two(Operation::Min, &of, "lowest")?,
            "max" => self.of_two(Operation::Max, &of, "highest")?,
            "upwind" => self.upwind()?,
            "div" => {
                let [argument] = self.arguments(&of)?;
                Node::Nabla(Nabla { kind: NablaKind::Div, axes: None }, argument)
            }
            "grad" => self.bracketed(Self::gradient)?,
            "dt" => {
                let [argument] = self.arguments(&of)?;
                self.velocity(&argument)?
            }
            "volume" => Node::Number(self.bracketed(|parser| parser.size(PlaceKind::Region))?),
            "area" => Node::Number(self.bracketed(|parser| parser.size(PlaceKind::Boundary))?),
            _ => return Err(self.unknown_function(name, span)),
        })
    }

    /// Parses the arguments `of` `min` or `max`. The `gather` does the same over space.
    fn of_two(&mut self, operation: Operation, of: &str, gather: &str) -> Checked<Node> {
        let start = self.at;
        match &self.values()?[..] {
            [a, b] => Ok(Node::Binary(operation, a.clone(), b.clone())),
            values => {
                let message = format!("{of} takes 2 value(s), but has {}", values.len());
                let help = (values.len() == 1).then(|| format!("over space, write `{gather}(T)`"));
                Err(self.span(start, self.at).error(message).help_if(help))
            }
        }
    }

    fn derivative(&self, start: usize, by: Difference, of: Expr) -> Checked<Node> {
        if by.order <= 2 {
            return Ok(Node::Derivative(by, of));
        }
        // The usual five-point stencils are differences of the second difference.
        let second = Difference::plain(by.axis, 2);
        let inner = self.node(start, Node::Derivative(second, of))?;
        Ok(Node::Derivative(Difference { order: by.order - 2, ..second }, inner))
    }

    /// Parses `(v, c)` or `(v, c, order)`.
    fn upwind(&mut self) -> Checked<Node> {
        let start = self.at;
        let values = self.values()?;
        let order = match &values[..] {
            [_, _] => UpwindOrder::First,
            [_, _, order] => match order.as_number() {
                Some(1.0) => UpwindOrder::First,
                Some(3.0) => UpwindOrder::Third,
                _ => return Err(order.span.error("the order of `upwind` is 1 or 3")),
            },
            _ => {
                let message = format!("`upwind` takes 2 or 3 values, but has {}", values.len());
                return Err(self.span(start, self.at).error(message));
            }
        };
        Ok(Node::Binary(Operation::Upwind(order), values[0].clone(), values[1].clone()))
    }

    /// Parses `e` or `e, axis`.
    fn gradient(&mut self) -> Checked<Node> {
        let of = self.sum()?;
        let mut axes = None;
        if self.eat(',') {
            let axis = self.sum()?;
            let Node::Symbol(Symbol::Axis(axis)) = axis.node() else {
                return Err(axis.span.error("this is not an axis").help("write `grad(c, r)`"));
            };
            axes = Some(Axes::one(*axis));
        }
        Ok(Node::Nabla(Nabla { kind: NablaKind::Grad, axes }, of))
    }

    /// Resolves `dt(field)` to the field that holds the velocity.
    fn velocity(&self, field: &Expr) -> Checked<Node> {
        let names = self.scope.names();
        let wanted = Names::velocity(&names.show(field));
        let symbol = names.symbols().find(|(name, _)| *name == wanted);
        symbol.map(|(_, symbol)| Node::Symbol(symbol)).ok_or_else(|| {
            let error = field.span.error("`dt` takes a field that has an `acceleration`");
            error.help("in place of any other field's `dt`, write its rate")
        })
    }

    /// Parses the name of a place, which may be in single quotes.
    fn place_name(&mut self) -> Checked<(String, Span)> {
        let start = self.start();
        let name = if self.eat('\'') {
            let Some((name, _)) = self.rest().split_once('\'') else {
                return Err(self.span(start, self.at).error("this quote is never closed"));
            };
            self.at += name.len() + 1;
            name
        } else {
            self.word()
        };
        if self.at == start {
            return Err(self.here().error("expected the name of a place"));
        }
        if self.rest().starts_with(['-', '.']) {
            let error = self.here().error("a name with this sign must stand in single quotes");
            return Err(error.help("write it as in `mean(T, 'Set-1')`"));
        }
        Ok((name.to_owned(), self.span(start, self.at)))
    }

    /// Parses a place of some `kind`. The word `region` or `boundary` before its name gives that too.
    fn place(&mut self, kind: PlaceKind) -> Checked<(Over, Span)> {
        let (word, span) = self.place_name()?;
        let has_more = self.peek().is_some_and(|next| next == '\'' || next.is_alphanumeric());
        let (kind, (name, span)) = match word.as_str() {
            "region" if has_more => (PlaceKind::Region, self.place_name()?),
            "boundary" if has_more => (PlaceKind::Boundary, self.place_name()?),
            _ => (kind, (word, span)),
        };
        Ok((self.scope.place(&name, kind, span)?, span))
    }

    /// Parses the argument of the function `volume` or `area`, which takes this `kind` of place.
    fn size(&mut self, kind: PlaceKind) -> Checked<f64> {
        let (over, span) = self.place(kind)?;
        match (kind, &over) {
            (PlaceKind::Region, Over::Region(_))
            | (PlaceKind::Boundary, Over::Side(_) | Over::Surface(_)) => {
                self.scope.size(&over, span)
            }
            _ => Err(span.error("`volume` takes a region, and `area` a boundary")),
        }
    }

    /// Parses the arguments of a gather whose name stands at `span`.
    fn gather(&mut self, kind: GatherKind, span: Span) -> Checked<Node> {
        self.gathers += 1;
        let of = self.sum()?;
        self.gathers -= 1;
        let first = self.start();
        let over = if kind == GatherKind::At {
            self.point(span)?
        } else if self.eat(',') {
            self.place(PlaceKind::Any)?.0
        } else {
            Over::All
        };
        if self.peek() == Some(',') {
            let error = self.here().error(format!("`{}` takes one place", kind.name()));
            return Err(error.help("read each place on its own"));
        }
        let words: Vec<&str> = self.text[first..self.at].split_whitespace().collect();
        let gather = Gather { text: words.join(" "), ..Gather::new(kind, over) };
        Ok(Node::Gather(gather.into(), of))
    }

    /// Parses the places of `at`, such as `, r_max, x = 0.3`.
    fn point(&mut self, function: Span) -> Checked<Over> {
        const HELP: &str = "write `at(T, x_max)` or `at(T, x = 0.3)`";
        let mut coordinates: Vec<(usize, Coordinate)> = Vec::new();
        while self.eat(',') {
            let start = self.start();
            if self.peek().is_some_and(|c| c.is_ascii_digit() || c == '-' || c == '.') {
                self.sum()?;
                return Err(self.span(start, self.at).error("this has no axis").help(HELP));
            }
            let (over, span) = self.place(PlaceKind::Any)?;
            let (axis, coordinate) = match over {
                Over::Side(side) => (side.axis, Coordinate::End(side.end)),
                Over::Axis(axis) if self.eat('=') => {
                    let at = self.sum()?;
                    let number = at.as_number().ok_or_else(|| {
                        at.span.error("a coordinate is made of numbers and constants alone")
                    });
                    (axis, Coordinate::Value(number?))
                }
                Over::Surface(_) => {
                    let error = span.error("a boundary of a mesh has many points");
                    return Err(error.help("take the `mean` over it, or give each coordinate"));
                }
                _ => return Err(span.error("`at` takes a side or a coordinate").help(HELP)),
            };
            if coordinates.iter().any(|(known, _)| *known == axis) {
                return Err(span.error("this axis has its coordinate already"));
            }
            coordinates.push((axis, coordinate));
        }
        if coordinates.is_empty() {
            return Err(function.error("this `at` names no place").help(HELP));
        }
        Ok(Over::Point(coordinates))
    }

    fn unknown_function(&self, name: &str, span: Span) -> Diagnostic {
        let names = self.scope.names();
        let error = span.error(format!("unknown function `{name}`"));
        if names.fields.iter().any(|field| field == name) {
            return error.help(format!(
                "write a product with `*`, as in `{name}*(…)`, and a value at a place as in \
                 `at({name}, x = 0.3)`"
            ));
        }
        if names.symbols().any(|(known, _)| known == name) {
            return error.help(format!("write a product with `*`, as in `{name}*(…)`"));
        }
        let scalar = Function::ALL.map(|known| known.0).into_iter();
        let gathers = GatherKind::WRITTEN.map(GatherKind::name);
        let others = ["min", "max", "upwind", "div", "grad", "dt", "volume", "area"];
        let functions = scalar.chain(others).chain(gathers).map(String::from);
        let derivatives = differences(names).map(|(name, _)| name);
        let curves = self.scope.curves().iter().map(|curve| curve.name.clone());
        let known = derivatives.chain(functions).chain(curves);
        error.suggest(name, known).help_if(advice::function(name))
    }
}
