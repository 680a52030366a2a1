//! A function and its slopes as a list of steps, which is run on many points at once.
//!
//! A slope repeats most of its function, so each distinct part is computed only once.

use std::sync::Arc;

use super::{Curve, CurvePart, Expr, Function, Node, Operation, Symbol, Values, uses};

/// The highest whole power that is computed by multiplication, and not by `pow`.
pub const MOST_MULTIPLIED_POWER: f64 = 16.0;

/// Each step fills one register. An operand is the number of an earlier one.
#[derive(Clone, Debug, PartialEq)]
enum Step {
    /// An expression that is the same at all points.
    Uniform(Expr),
    Coordinate(usize),
    Negate(usize),
    Binary(Operation, usize, usize),
    Power(usize, u32),
    Call(Function, usize),
    Lookup(Arc<Curve>, CurvePart, usize),
}

/// The first registers hold the arguments, and the steps fill those after them.
#[derive(Clone, Debug)]
pub struct Program {
    arguments: usize,
    steps: Vec<Step>,
    /// The number of steps that the value needs. Only the slopes need the later ones.
    steps_of_value: usize,
    value: usize,
    slopes: Vec<usize>,
}

/// How much of a program is run.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Value,
    Slopes,
}

/// The registers of one run, each with a number for every point.
#[derive(Default)]
pub struct Registers {
    points: usize,
    numbers: Vec<f64>,
}

impl Expr {
    /// The expression with square roots in place of the powers that are halves or a quarter, since
    /// those take a tenth of the time.
    pub fn with_roots(&self) -> Self {
        let whole = self.map_children(Self::with_roots);
        let Node::Binary(Operation::Power, base, exponent) = whole.node() else { return whole };
        let root = Self::call(Function::Sqrt, base.clone());
        match exponent.as_number() {
            Some(0.25) => Self::call(Function::Sqrt, root),
            Some(0.5) => root,
            Some(n) if n.fract() == 0.5 && n < MOST_MULTIPLIED_POWER => {
                base.power(n.trunc()).times(&root)
            }
            _ => whole,
        }
    }
}

impl Program {
    /// Compiles a `formula`, in which field k is argument k, with its slope by each argument.
    pub fn new(formula: &Expr, slopes: &[&Expr]) -> Self {
        let mut program = Self {
            arguments: slopes.len(),
            steps: Vec::new(),
            steps_of_value: 0,
            value: 0,
            slopes: Vec::new(),
        };
        program.value = program.register(&formula.with_roots());
        program.steps_of_value = program.steps.len();
        program.slopes = slopes.iter().map(|slope| program.register(&slope.with_roots())).collect();
        program
    }

    /// The register that holds an expression. Any steps that it lacks are added.
    fn register(&mut self, expr: &Expr) -> usize {
        let step = match expr.node() {
            Node::Symbol(Symbol::Field(argument)) => return *argument,
            _ if !expr.has(uses::FIELDS | uses::POSITION) => Step::Uniform(expr.clone()),
            Node::Symbol(Symbol::Axis(axis)) => Step::Coordinate(*axis),
            Node::Negate(a) => Step::Negate(self.register(a)),
            Node::Binary(operation, a, b) => match b.as_number() {
                Some(n) if *operation == Operation::Power && is_small_power(n) => {
                    Step::Power(self.register(a), n as u32)
                }
                _ => Step::Binary(*operation, self.register(a), self.register(b)),
            },
            Node::Call(function, a) => Step::Call(*function, self.register(a)),
            Node::Lookup(curve, part, a) => Step::Lookup(curve.clone(), *part, self.register(a)),
            _ => Step::Uniform(Expr::number(f64::NAN)),
        };
        let known = self.steps.iter().position(|known| *known == step);
        let number = known.unwrap_or_else(|| {
            self.steps.push(step);
            self.steps.len() - 1
        });
        self.arguments + number
    }

    /// Makes room for so many `points`, and returns the arguments, which are zero. Argument k at
    /// point p is entry k · points + p.
    pub fn arguments<'a>(&self, registers: &'a mut Registers, points: usize) -> &'a mut [f64] {
        registers.points = points;
        registers.numbers.resize((self.arguments + self.steps.len()) * points, 0.0);
        let arguments = &mut registers.numbers[..self.arguments * points];
        arguments.fill(0.0);
        arguments
    }

    /// Runs the steps. `coordinate` gives a point's place along an axis.
    pub fn run(
        &self,
        registers: &mut Registers,
        wanted: Wanted,
        uniform: &Values,
        coordinate: &dyn Fn(usize, usize) -> f64,
    ) {
        let points = registers.points;
        let count = if wanted == Wanted::Value { self.steps_of_value } else { self.steps.len() };
        for (step, number) in self.steps[..count].iter().zip(self.arguments..) {
            let (earlier, later) = registers.numbers.split_at_mut(number * points);
            let out = &mut later[..points];
            let read = |register: &usize| &earlier[register * points..][..points];
            match step {
                Step::Uniform(expr) => out.fill(expr.evaluate(uniform)),
                Step::Coordinate(axis) => {
                    out.iter_mut().zip(0..).for_each(|(out, point)| *out = coordinate(point, *axis))
                }
                Step::Negate(a) => map(out, read(a), |a| -a),
                Step::Binary(Operation::Add, a, b) => zip(out, read(a), read(b), |a, b| a + b),
                Step::Binary(Operation::Subtract, a, b) => zip(out, read(a), read(b), |a, b| a - b),
                Step::Binary(Operation::Multiply, a, b) => zip(out, read(a), read(b), |a, b| a * b),
                Step::Binary(Operation::Divide, a, b) => zip(out, read(a), read(b), |a, b| a / b),
                Step::Binary(other, a, b) => zip(out, read(a), read(b), |a, b| other.apply(a, b)),
                Step::Power(a, n) => map(out, read(a), |a| (0..*n).fold(1.0, |power, _| power * a)),
                Step::Call(function, a) => map(out, read(a), |a| function.apply(a)),
                Step::Lookup(curve, part, a) => map(out, read(a), |a| curve.read(*part, a)),
            }
        }
    }

    /// The function's value at each point of a run.
    pub fn values<'a>(&self, registers: &'a Registers) -> &'a [f64] {
        registers.read(self.value)
    }

    /// The function's slope by one argument, at each point of a run that wanted slopes.
    pub fn slopes<'a>(&self, registers: &'a Registers, argument: usize) -> &'a [f64] {
        registers.read(self.slopes[argument])
    }
}

impl Registers {
    fn read(&self, register: usize) -> &[f64] {
        &self.numbers[register * self.points..][..self.points]
    }
}

fn is_small_power(n: f64) -> bool {
    n.fract() == 0.0 && (0.0..=MOST_MULTIPLIED_POWER).contains(&n)
}

fn map(out: &mut [f64], a: &[f64], function: impl Fn(f64) -> f64) {
    out.iter_mut().zip(a).for_each(|(out, a)| *out = function(*a));
}

fn zip(out: &mut [f64], a: &[f64], b: &[f64], operation: impl Fn(f64, f64) -> f64) {
    out.iter_mut().zip(a).zip(b).for_each(|((out, a), b)| *out = operation(*a, *b));
}
