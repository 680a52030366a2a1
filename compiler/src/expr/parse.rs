//! A recursive-descent parser for expressions.

use std::sync::Arc;

use super::{Curve, Expr, Names, Node, Operation, Over, PlaceKind, Symbol, advice};
use crate::error::{Diagnostic, Span};
use crate::limits;

pub(super) type Parsed = Result<Expr, Diagnostic>;

/// The names that an expression may use.
pub trait Scope {
    fn names(&self) -> &Names;
    /// The definition of a constant, if `name` is one.
    fn constant(&self, name: &str, span: Span) -> Option<Parsed>;
    fn constant_names(&self) -> Vec<&str>;
    fn curves(&self) -> &[Arc<Curve>] {
        &[]
    }
    /// The symbol for one row of an output, if this scope has outputs.
    fn output_row(&self, _output: usize, _index: usize, _span: Span) -> Option<Symbol> {
        None
    }

    /// The axis, side, boundary or region that has this `name`.
    fn place(&self, name: &str, _kind: PlaceKind, span: Span) -> Result<Over, Diagnostic> {
        Err(span.error(format!("unknown place `{name}`")))
    }

    /// The volume of a region, or the area of a side.
    fn size(&self, _of: &Over, span: Span) -> Result<f64, Diagnostic> {
        Err(span.error("this has no size"))
    }
}

/// Whether an expression could refer to `name`.
pub fn is_identifier(name: &str) -> bool {
    name.starts_with(starts_name) && name.chars().all(continues_name)
}

fn starts_name(c: char) -> bool {
    c == '_' || unicode_ident::is_xid_start(c)
}

fn continues_name(c: char) -> bool {
    // Unicode lets a name hold the middle dot, but here it multiplies.
    c != '·' && unicode_ident::is_xid_continue(c) || ('₀'..='₉').contains(&c)
}

/// Parses `text`, which stands at `place` in the file. If escapes make the two differ in length,
/// every part of the expression gets all of `place`.
pub fn parse(text: &str, place: Span, scope: &dyn Scope) -> Parsed {
    let mut parser = Parser { text, at: 0, place, scope, nesting: 0, gathers: 0 };
    let expr = parser.sum()?;
    match parser.peek() {
        None => Ok(expr),
        Some(')') => Err(parser.here().error("this `)` closes nothing")),
        Some(c) => Err(parser.unexpected(c, "an operator")),
    }
}

/// The state of the parser. Calls of functions are read in `calls`.
pub(super) struct Parser<'a> {
    pub text: &'a str,
    /// The offset of the next byte of `text` to read.
    pub at: usize,
    /// Where `text` stands in the problem file.
    place: Span,
    pub scope: &'a dyn Scope,
    nesting: usize,
    /// The number of gathers that are open. Inside one, a name means a field before an output.
    pub gathers: usize,
}

impl<'a> Parser<'a> {
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// The next character that is not space, with typographic operators made plain.
    pub fn peek(&mut self) -> Option<char> {
        self.at = self.text.len() - self.rest().trim_start().len();
        self.rest().chars().next().map(|c| match c {
            '−' | '–' => '-',
            '×' | '·' | '⋅' | '∗' => '*',
            '÷' => '/',
            c => c,
        })
    }

    /// Consumes the next character if it is the `wanted` one, and says whether it was.
    pub fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        if found {
            self.at += self.rest().chars().next().map_or(0, char::len_utf8);
        }
        found
    }

    /// The place in the file of the bytes from `start` to `end` of the text.
    pub fn span(&self, start: usize, end: usize) -> Span {
        if self.place.end - self.place.start == self.text.len() {
            Span { start: self.place.start + start, end: self.place.start + end }
        } else {
            self.place
        }
    }

    /// The place in the file of the next character.
    pub fn here(&self) -> Span {
        self.span(self.at, self.at + self.rest().chars().next().map_or(0, char::len_utf8))
    }

    pub fn unexpected(&self, found: char, expected: &str) -> Diagnostic {
        let error = self.here().error(format!("expected {expected}, found `{found}`"));
        error.help_if(advice::character(found))
    }

    /// Builds a node that began at `start`, and checks it.
    pub fn node(&self, start: usize, node: Node) -> Parsed {
        let end = self.text[..self.at].trim_end().len().max(start);
        let expr = Expr::new(node).at(self.span(start, end));
        if expr.as_number().is_some_and(|value| !value.is_finite()) {
            return Err(expr.span.error("this is not a finite number"));
        }
        if expr.size > limits::EXPRESSION_SIZE || expr.depth > limits::EXPRESSION_DEPTH {
            let message = format!(
                "with its constants written out, this has over {} operations or {} levels",
                limits::EXPRESSION_SIZE,
                limits::EXPRESSION_DEPTH
            );
            return Err(expr
                .span
                .error(message)
                .help("simplify it, or bracket a long sum in parts"));
        }
        Ok(expr)
    }

    /// Skips space, and returns the offset of the next token.
    pub fn start(&mut self) -> usize {
        self.peek();
        self.at
    }

    /// Parses operands that are joined by either of two `signs`, which associate to the left.
    fn chain(&mut self, signs: [(char, Operation); 2], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let start = self.start();
        let mut left = operand(self)?;
        while let Some((_, operation)) = signs.into_iter().find(|(sign, _)| self.eat(*sign)) {
            let right = operand(self)?;
            left = self.node(start, Node::Binary(operation, left, right))?;
        }
        Ok(left)
    }

    pub fn sum(&mut self) -> Parsed {
        self.chain([('+', Operation::Add), ('-', Operation::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain([('*', Operation::Multiply), ('/', Operation::Divide)], Self::signed)
    }

    /// Parses a power with any signs before it. All recursion passes through here, so this is where
    /// nesting is bounded.
    fn signed(&mut self) -> Parsed {
        let start = self.start();
        if self.nesting > limits::NESTING {
            let message = format!("this is nested more than {} deep", limits::NESTING);
            return Err(self.here().error(message).help("name its parts under `constants`"));
        }
        self.nesting += 1;
        let expr = if self.eat('-') {
            let inner = self.signed()?;
            self.node(start, Node::Negate(inner))
        } else if self.eat('+') {
            self.signed()
        } else {
            self.power()
        };
        self.nesting -= 1;
        expr
    }

    fn power(&mut self) -> Parsed {
        let start = self.start();
        let base = self.primary()?;
        self.peek();
        let exponent = if self.rest().starts_with("**") {
            self.at += 2;
            self.signed()?
        } else if self.eat('^') {
            self.signed()?
        } else if self.eat('²') {
            Expr::number(2.0)
        } else if self.eat('³') {
            Expr::number(3.0)
        } else {
            return Ok(base);
        };
        let is_too_large =
            base.uses != 0 && exponent.as_number().is_some_and(|n| n.abs() > limits::EXPONENT);
        let power = self.node(start, Node::Binary(Operation::Power, base, exponent))?;
        if is_too_large {
            let error = power.span.error(format!("this exponent is above {}", limits::EXPONENT));
            return Err(error.help("use a smaller one"));
        }
        Ok(power)
    }

    /// Parses a bracket, a number, a name or a call.
    fn primary(&mut self) -> Parsed {
        let start = self.start();
        match self.peek() {
            Some('(') => {
                let [inner] = self.arguments("a bracket")?;
                Ok(inner.at(self.span(start, self.at)))
            }
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(),
            Some(c) if starts_name(c) => {
                let name = self.word();
                let span = self.span(start, self.at);
                let output = self.scope.names().outputs.iter().position(|known| known == name);
                match (self.peek(), output) {
                    (Some('('), _) => self.call(start, name, span),
                    (Some('['), Some(output)) => self.row(start, output),
                    _ => self.name(name, span),
                }
            }
            Some(c) => Err(self.unexpected(c, "a number, a name or `(`")),
            None => Err(self.here().error("the expression ends where a value should follow")),
        }
    }

    fn number(&mut self) -> Parsed {
        let start = self.at;
        let digits =
            |text: &str| text.find(|c| !matches!(c, '0'..='9' | '.')).unwrap_or(text.len());
        self.at += digits(self.rest());
        if let Some(exponent) = self.rest().strip_prefix(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent);
            if digits(unsigned) > 0 {
                self.at = self.text.len() - unsigned.len() + digits(unsigned);
            }
        }
        let text = &self.text[start..self.at];
        match text.replace('−', "-").parse() {
            Ok(value) => self.node(start, Node::Number(value)),
            Err(_) => Err(self.span(start, self.at).error(format!("`{text}` is not a number"))),
        }
    }

    /// Consumes the letters and digits that come next.
    pub fn word(&mut self) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !continues_name(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// Parses what stands in brackets by `inside`.
    pub fn bracketed<T>(
        &mut self,
        inside: impl FnOnce(&mut Self) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let open = self.here();
        self.eat('(');
        let parsed = inside(self)?;
        match self.peek() {
            None => return Err(open.error("this `(` is never closed")),
            Some(')') => self.eat(')'),
            Some(c) => return Err(self.unexpected(c, "an operator or `)`")),
        };
        Ok(parsed)
    }

    /// Parses one or more values in brackets.
    pub fn values(&mut self) -> Result<Vec<Expr>, Diagnostic> {
        self.bracketed(|parser| {
            let mut values = vec![parser.sum()?];
            while parser.eat(',') {
                values.push(parser.sum()?);
            }
            Ok(values)
        })
    }

    /// Parses `N` values in brackets. An error says what they are the arguments `of`.
    pub fn arguments<const N: usize>(&mut self, of: &str) -> Result<[Expr; N], Diagnostic> {
        let start = self.at;
        self.values()?.try_into().map_err(|found: Vec<_>| {
            let message = format!("{of} takes {N} value(s), but has {}", found.len());
            self.span(start, self.at).error(message)
        })
    }

    /// Parses the `[index]` after the name of an `output`, which began at `start`.
    fn row(&mut self, start: usize, output: usize) -> Parsed {
        let open = self.here();
        self.eat('[');
        let index = self.sum()?;
        match self.peek() {
            None => return Err(open.error("this `[` is never closed")),
            Some(']') => self.eat(']'),
            Some(c) => return Err(self.here().error(format!("expected `]`, found `{c}`"))),
        };
        let Some(number) = index.as_number().filter(|n| *n >= 0.0 && n.fract() == 0.0) else {
            return Err(index.span.error("a row's index must be a whole number, counted from 0"));
        };
        let span = self.span(start, self.at);
        let symbol = self.scope.output_row(output, number as usize, span);
        let symbol = symbol.ok_or_else(|| span.error("only an `Expression` can name a row"))?;
        Ok(Expr::symbol(symbol).at(span))
    }

    /// Resolves a `name` that no bracket follows.
    fn name(&self, name: &str, span: Span) -> Parsed {
        let names = self.scope.names();
        let mut symbols = names.symbols().filter(|(known, _)| *known == name);
        let symbol = if self.gathers > 0 { symbols.last() } else { symbols.next() };
        if let Some((_, symbol)) = symbol {
            return Ok(Expr::symbol(symbol).at(span));
        }
        if let Some(definition) = self.scope.constant(name, span) {
            return Ok(definition?.at(span));
        }
        if matches!(name, "pi" | "π") {
            return Ok(Expr::number(std::f64::consts::PI).at(span));
        }
        if self.scope.curves().iter().any(|curve| curve.name == name) {
            return Err(span
                .error(format!("`{name}` is a table"))
                .help(format!("call it, as in `{name}(T)`")));
        }
        let known = names.symbols().map(|(name, _)| name).chain(self.scope.constant_names());
        let error = span.error(format!("unknown name `{name}`")).suggest(name, known.chain(["pi"]));
        Err(error.help_if(advice::name(name, self.rest(), names)))
    }
}
