//! A hash of everything that decides a problem's snapshots.
//!
//! Saved bases carry it, so what goes in, and how, is part of their format and must not change.
//! It covers what the user wrote, never what romc computed, whose last digits may vary.

use super::{InnerProduct, Plan};
use crate::error::Result;
use crate::expr::{Expr, Function, Nabla, Node, Operation, Symbol};
use crate::problem::{
    BilinearOrder, Boundary, Direction, FieldKind, Geometry, MatrixName, Model, Offset,
    PackedOrder, Samples, Signal, TermKind,
};

/// 64-bit FNV-1a.
pub struct Hasher(u64);

impl Hasher {
    pub fn new() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        for byte in bytes {
            self.0 = (self.0 ^ u64::from(*byte)).wrapping_mul(0x0100_0000_01b3);
        }
    }

    fn count(&mut self, count: usize) {
        self.bytes(&(count as u64).to_le_bytes());
    }

    /// Drops the last 12 bits, so that a new way to fold constants or space a grid changes nothing.
    fn numbers(&mut self, numbers: &[f64]) {
        self.count(numbers.len());
        for number in numbers {
            self.bytes(&((number + 0.0).to_bits().wrapping_add(1 << 11) >> 12).to_le_bytes());
        }
    }

    pub fn expr(&mut self, expr: &Expr) {
        let (tag, detail, children) = match expr.node() {
            Node::Number(value) => return self.numbers(&[*value]),
            Node::Symbol(Symbol::Time) => (b't', 0, vec![]),
            Node::Symbol(Symbol::Parameter(i)) => (b'p', *i, vec![]),
            Node::Symbol(Symbol::Input(i)) => (b'u', *i, vec![]),
            Node::Symbol(Symbol::Field(i)) => (b'f', *i, vec![]),
            Node::Symbol(Symbol::Axis(i)) => (b'x', *i, vec![]),
            Node::Symbol(Symbol::Output(i)) => (b'y', *i, vec![]),
            Node::Symbol(Symbol::Local(i)) => (b'l', *i, vec![]),
            Node::Lookup(curve, _, a) => {
                self.numbers(curve.points.as_flattened());
                (b'k', 0, vec![a])
            }
            Node::Nabla(nabla, a) => (b'n', usize::from(*nabla == Nabla::Grad), vec![a]),
            Node::Negate(a) => (b'-', 0, vec![a]),
            Node::Binary(operation, a, b) => (b'b', operation_tag(*operation), vec![a, b]),
            Node::Call(function, a) => (b'c', function_tag(*function), vec![a]),
            Node::Derivative(d, a) => (b'd', 2 * d.axis + usize::from(d.order), vec![a]),
        };
        self.bytes(&[tag]);
        self.count(detail);
        children.into_iter().for_each(|child| self.expr(child));
    }

    fn matrix(&mut self, name: Option<&MatrixName>) -> Result<()> {
        self.count(usize::from(name.is_some()));
        if let Some(name) = name {
            let matrix = name.read()?;
            for (row, column, value) in matrix.entries() {
                self.count(row);
                self.count(column);
                self.numbers(&[value]);
            }
            // Without a layout, the shapes decide it, and the other matrices give those.
            if let Some(layout) = name.layout(&matrix) {
                self.bytes(layout.as_bytes());
            }
        }
        Ok(())
    }

    pub fn finish(&self) -> String {
        format!("{:016x}", self.0)
    }
}

// Each tag is part of the format. A new kind takes a new number, wherever its enum lists it.

fn operation_tag(operation: Operation) -> usize {
    match operation {
        Operation::Add => 0,
        Operation::Subtract => 1,
        Operation::Multiply => 2,
        Operation::Divide => 3,
        Operation::Power => 4,
        Operation::Min => 5,
        Operation::Max => 6,
        Operation::Upwind => 7,
    }
}

fn function_tag(function: Function) -> usize {
    match function {
        Function::Sin => 0,
        Function::Cos => 1,
        Function::Tan => 2,
        Function::Tanh => 3,
        Function::Exp => 4,
        Function::Ln => 5,
        Function::Sqrt => 6,
        Function::Abs => 7,
        Function::Step => 8,
    }
}

/// Columns take the numbers from 8 up, so a new kind of term counts down from `u32::MAX`.
fn term_tag(kind: &TermKind) -> usize {
    match *kind {
        TermKind::Pointwise(_) => u32::MAX as usize,
        TermKind::Linear => 0,
        TermKind::Cubic => 1,
        TermKind::Input => 2,
        TermKind::Bilinear { order: None | Some(BilinearOrder::InputFirst) } => 3,
        TermKind::Bilinear { order: Some(BilinearOrder::StateFirst) } => u32::MAX as usize - 1,
        TermKind::Velocity => u32::MAX as usize - 2,
        TermKind::Quadratic { order: None } => 4,
        TermKind::Quadratic { order: Some(PackedOrder::Upper) } => 5,
        TermKind::Quadratic { order: Some(PackedOrder::Lower) } => 6,
        TermKind::Constant { column: None } => 7,
        TermKind::Constant { column: Some(column) } => 8 + column,
    }
}

impl Plan<'_> {
    pub fn fingerprint(&self) -> Result<String> {
        let problem = self.problem;
        let mut hash = Hasher::new();
        match &problem.model {
            Model::Equations(equations) => {
                for axis in &equations.grid.axes {
                    hash.numbers(&[axis.from, axis.to, axis.points as f64, axis.periodic.into()]);
                    if let Some(cells) = &axis.cells {
                        hash.numbers(&cells.nodes);
                        hash.count(match cells.geometry {
                            Geometry::Plane => 0,
                            Geometry::Cylinder => 1,
                            Geometry::Sphere => 2,
                        });
                    }
                }
                for field in &equations.fields {
                    hash.expr(&field.rate);
                    hash.expr(&field.initial);
                    if !equations.has_only_first_keys() {
                        hash.expr(&field.capacity);
                        hash.count(match field.kind {
                            FieldKind::Rate => 0,
                            FieldKind::Equation => 1,
                            FieldKind::Position { .. } => 2,
                            FieldKind::Velocity { .. } => 3,
                        });
                    }
                    for side in field.boundary.iter().flatten() {
                        let (kind, value) = match side {
                            None => (0, &Expr::number(0.0)),
                            Some(Boundary::Dirichlet(value)) => (1, value),
                            Some(Boundary::Neumann(value)) => (2, value),
                            Some(Boundary::Flux(value)) => (3, value),
                            Some(Boundary::Driven(value)) => (4, value),
                        };
                        hash.count(kind);
                        hash.expr(value);
                    }
                }
            }
            Model::Operators(operators) => {
                for name in [&operators.mass, &operators.initial, &operators.constraint] {
                    hash.matrix(name.as_ref())?;
                }
                for term in &operators.terms {
                    hash.count(term_tag(&term.kind));
                    hash.expr(&term.times);
                    hash.matrix(Some(&term.matrix))?;
                    if let TermKind::Pointwise(own) = &term.kind {
                        hash.expr(&own.function);
                        own.arguments.iter().try_for_each(|name| hash.matrix(Some(name)))?;
                    }
                }
                operators.blocks.iter().for_each(|block| hash.count(block.size));
                if operators.second_order {
                    hash.bytes(b"second order");
                    hash.matrix(operators.initial_rate.as_ref())?;
                }
                if operators.symmetric == Some(true) {
                    hash.bytes(b"mirrored");
                }
            }
        }

        hash.numbers(&problem.time.scheme.alpha);
        hash.numbers(&problem.time.scheme.beta);
        hash.numbers(&[problem.time.step]);
        for run in &problem.train {
            hash.numbers(&run.parameters);
            hash.count(run.steps);
            for signal in run.signals.iter() {
                match signal {
                    Signal::Formula(expr) => hash.expr(expr),
                    Signal::Table(Samples { times, values, .. }) => {
                        hash.numbers(&[&times[..], values].concat())
                    }
                    // The range alone, so that a later romc may design better signals.
                    Signal::Designed(range, _) => {
                        hash.bytes(b"r");
                        hash.numbers(&[range.from, range.to, range.start, range.ramp]);
                    }
                }
            }
        }
        for name in problem.pod.snapshots.iter().chain(&problem.pod.basis) {
            hash.matrix(Some(name))?;
        }
        if problem.pod.states_in == Some(Direction::Rows) {
            hash.bytes(b"in rows");
        }
        problem.pod.labels.into_iter().for_each(|labels| hash.count(labels));
        hash.count(match self.offset {
            None => 0,
            Some(Offset::Initial) => 1,
            Some(Offset::Mean) => 2,
        });
        hash.count(match self.inner_product {
            InnerProduct::Plain => 0,
            InnerProduct::Mass => 1,
            InnerProduct::MassIfPositive => 2,
        });
        Ok(hash.finish())
    }
}
