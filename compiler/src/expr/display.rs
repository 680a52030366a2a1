//! Expressions as text, in the syntax that they are read in.

use super::{Difference, Expr, NablaKind, Node, Operation, Side, Symbol, UpwindOrder};

// The levels of precedence, from the loosest.
const SUM: u8 = 1;
const PRODUCT: u8 = 2;
/// The right operand of a product or a sign, which may be neither of those without brackets.
const FACTOR: u8 = 3;
const POWER: u8 = 4;
const ATOM: u8 = 5;

/// What the symbols are called.
#[derive(Clone, Debug, Default)]
pub struct Names {
    pub parameters: Vec<String>,
    pub inputs: Vec<String>,
    pub fields: Vec<String>,
    pub axes: Vec<String>,
    /// The outputs that a formula can use. Each hides any other symbol of the same name.
    pub outputs: Vec<String>,
}

impl Names {
    /// Every symbol with its name.
    pub fn symbols(&self) -> impl Iterator<Item = (&str, Symbol)> {
        let lists = [&self.outputs, &self.parameters, &self.inputs, &self.fields, &self.axes];
        let kinds = [Symbol::Output, Symbol::Parameter, Symbol::Input, Symbol::Field, Symbol::Axis];
        let listed = lists.into_iter().zip(kinds).flat_map(|(names, kind)| {
            names.iter().enumerate().map(move |(i, name)| (name.as_str(), kind(i)))
        });
        listed.chain([("t", Symbol::Time)])
    }

    /// The name of a difference, such as `dx` or `dxx`.
    pub fn difference(&self, difference: Difference) -> String {
        format!("d{}", self.axes[difference.axis].repeat(difference.order.into()))
    }

    /// The name of a side, such as `x_min`.
    pub fn side(&self, side: Side) -> String {
        format!("{}_{}", self.axes[side.axis], ["min", "max"][side.end])
    }

    /// The name of the field that is the velocity of another.
    pub fn velocity(field: &str) -> String {
        format!("dt({field})")
    }

    /// A set of parameters, as `a = 1, b = 2`.
    pub fn point(&self, values: &[f64]) -> String {
        let pairs = self.parameters.iter().zip(values);
        let pairs: Vec<_> =
            pairs.map(|(name, value)| format!("{name} = {}", short(*value))).collect();
        if pairs.is_empty() { "no parameters".into() } else { pairs.join(", ") }
    }

    /// The text of an expression. It reads back as the same tree.
    pub fn show(&self, expr: &Expr) -> String {
        self.operand(expr, SUM)
    }

    /// The text of an expression that is one term of a sum.
    pub fn show_term(&self, expr: &Expr) -> String {
        self.operand(expr, PRODUCT)
    }

    /// The text of an expression, in brackets if its precedence is below `least`.
    fn operand(&self, expr: &Expr, least: u8) -> String {
        let call = |name: &str, a: &Expr| (format!("{name}({})", self.show(a)), ATOM);
        let (text, precedence) = match expr.node() {
            Node::Number(value) if value.is_sign_negative() => (number(*value), PRODUCT),
            Node::Number(value) => (number(*value), ATOM),
            Node::Symbol(symbol) => {
                let name = self.symbols().find(|(_, other)| other == symbol);
                (name.map_or("?", |(name, _)| name).to_owned(), ATOM)
            }
            Node::Negate(a) => (format!("-{}", self.operand(a, FACTOR)), PRODUCT),
            Node::Call(function, a) => call(function.name(), a),
            Node::Derivative(difference, a) => call(&self.difference(*difference), a),
            Node::Nabla(nabla, a) => match nabla.axes.and_then(|axes| axes.single()) {
                Some(axis) if nabla.kind == NablaKind::Grad => {
                    (format!("grad({}, {})", self.show(a), self.axes[axis]), ATOM)
                }
                _ => call(nabla.name(), a),
            },
            Node::Regional(regional) => (regional.name.to_string(), ATOM),
            Node::Gather(gather, a) => {
                (format!("{}({}{})", gather.kind.name(), self.show(a), gather.text), ATOM)
            }
            Node::Lookup(curve, _, a) => call(&curve.name, a),
            Node::Binary(operation, a, b) => self.binary(*operation, a, b),
        };
        if precedence < least { format!("({text})") } else { text }
    }

    /// The text of a binary operation, and its precedence.
    fn binary(&self, operation: Operation, a: &Expr, b: &Expr) -> (String, u8) {
        let infix = |left: u8, sign: &str, right: u8| {
            format!("{}{sign}{}", self.operand(a, left), self.operand(b, right))
        };
        let call = |name: &str| format!("{name}({}, {})", self.show(a), self.show(b));
        match operation {
            Operation::Add => (infix(SUM, " + ", PRODUCT), SUM),
            Operation::Subtract => (infix(SUM, " - ", PRODUCT), SUM),
            Operation::Multiply => (infix(PRODUCT, "*", FACTOR), PRODUCT),
            Operation::Divide => (infix(PRODUCT, "/", FACTOR), PRODUCT),
            Operation::Power => (infix(ATOM, "^", POWER), POWER),
            Operation::Min => (call("min"), ATOM),
            Operation::Max => (call("max"), ATOM),
            Operation::Upwind(UpwindOrder::First) => (call("upwind"), ATOM),
            Operation::Upwind(UpwindOrder::Third) => {
                (format!("upwind({}, {}, 3)", self.show(a), self.show(b)), ATOM)
            }
        }
    }
}

/// The shortest text that reads back as `value`.
fn number(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}

/// A number to twelve digits, which hides the round-off of a grid of parameters or of time.
pub fn short(value: f64) -> String {
    number(rounded(value, 12))
}

/// A number rounded to so many significant `digits`.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}
