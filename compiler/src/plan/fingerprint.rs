//! A hash of everything that decides a problem's snapshots.
//!
//! Saved bases carry it, so what goes in, and how, is part of their format and must not change.
//! It covers what the user wrote, never what romc computed, whose last digits may vary.

use super::{InnerProduct, Plan};
use crate::error::Result;
use crate::expr::{
    Coordinate, Expr, Extent, Function, Gather, GatherKind, NablaKind, Node, Operation, Over,
    Surface, Symbol, UpwindOrder,
};
use crate::limits;
use crate::mesh::Mesh;
use crate::problem::{
    BilinearOrder, Boundary, Direction, Equations, FieldKind, Geometry, MatrixName, Model, Offset,
    Operators, PackedOrder, Run, Samples, Signal, TermKind,
};

/// The 64-bit FNV-1a hash.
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

    /// Hashes numbers without their last 12 bits, so that another way to fold constants or to space
    /// a grid changes nothing.
    fn numbers(&mut self, numbers: &[f64]) {
        self.count(numbers.len());
        for number in numbers {
            // Adding zero turns −0 into +0.
            let bits = (number + 0.0).to_bits();
            let rounded = bits.wrapping_add(1 << 11) >> 12;
            self.bytes(&rounded.to_le_bytes());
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
            Node::Nabla(nabla, a) => {
                for axis in nabla.axes.unwrap_or_default().iter() {
                    self.count(axis);
                }
                (b'n', usize::from(nabla.kind == NablaKind::Grad), vec![a])
            }
            Node::Regional(regional) => {
                for case in &regional.cases {
                    self.bytes(&[case.is_some().into()]);
                }
                (b'r', regional.axis, regional.cases.iter().flatten().collect())
            }
            Node::Gather(gather, a) => {
                self.places_of(gather);
                (b'g', gather_tag(gather.kind), vec![a])
            }
            Node::Negate(a) => (b'-', 0, vec![a]),
            Node::Binary(operation, a, b) => (b'b', operation_tag(*operation), vec![a, b]),
            Node::Call(function, a) => (b'c', function_tag(*function), vec![a]),
            Node::Derivative(d, a) => (b'd', 2 * d.axis + usize::from(d.order), vec![a]),
        };
        self.bytes(&[tag]);
        self.count(detail);
        for child in children {
            self.expr(child);
        }
    }

    fn extent(&mut self, extent: &Extent) {
        self.count(extent.0.len());
        for (axis, layers) in &extent.0 {
            self.count(*axis);
            self.count(layers.len());
            layers.iter().for_each(|layer| self.count(*layer));
        }
    }

    fn surface(&mut self, surface: &Surface) {
        match surface {
            Surface::Named(boundary) => self.count(*boundary),
            Surface::Rest(named) => {
                self.bytes(b"rest");
                named.iter().for_each(|boundary| self.count(*boundary));
            }
        }
    }

    fn mesh(&mut self, mesh: &Mesh) {
        self.bytes(&[mesh.is_axisymmetric.into()]);
        self.numbers(mesh.nodes.as_flattened());
        for element in &mesh.elements {
            self.count(element.part);
            element.corners().iter().for_each(|node| self.count(*node as usize));
        }
        for boundary in &mesh.boundaries {
            self.count(boundary.members.len());
            boundary.members.iter().for_each(|facet| self.count(*facet));
        }
    }

    fn places_of(&mut self, gather: &Gather) {
        self.extent(&gather.within);
        if let Over::Surface(surface) = &gather.over {
            self.surface(surface);
        }
        for axis in 0..limits::AXES {
            match gather.coordinate(axis) {
                None => self.bytes(b"all"),
                Some(Coordinate::End(end)) => self.count(end),
                Some(Coordinate::Value(at)) => self.numbers(&[at]),
            }
        }
    }

    /// Hashes whether there is a matrix, and then the numbers in its file.
    fn matrix(&mut self, name: Option<&MatrixName>) -> Result<()> {
        let Some(name) = name else {
            self.count(0);
            return Ok(());
        };
        self.count(1);
        let matrix = name.read()?;
        for (row, column, value) in matrix.entries() {
            self.count(row);
            self.count(column);
            self.numbers(&[value]);
        }
        // A layout that is not stated follows from the other matrices, which are hashed too.
        if let Some(layout) = name.layout(&matrix) {
            self.bytes(layout.as_bytes());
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
        Operation::Upwind(UpwindOrder::First) => 7,
        Operation::Upwind(UpwindOrder::Third) => 8,
    }
}

fn gather_tag(kind: GatherKind) -> usize {
    match kind {
        GatherKind::At => 0,
        GatherKind::Mean => 1,
        GatherKind::Integral => 2,
        GatherKind::Highest => 3,
        GatherKind::Lowest => 4,
        GatherKind::Cell => 5,
        GatherKind::Across => 6,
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
        Function::Sinh => 9,
        Function::Cosh => 10,
        Function::Asinh => 11,
        Function::Atan => 12,
        Function::Log10 => 13,
    }
}

/// The tag of a term. A `Constant` with a column takes the numbers from 8 up, so a new kind of term
/// counts down from `u32::MAX`.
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

fn hash_equations(hash: &mut Hasher, equations: &Equations) {
    if let Some(dual) = &equations.layout.mesh {
        hash.mesh(&dual.mesh);
    }
    if equations.is_coupled() {
        equations.layout.fields.iter().for_each(|extent| hash.extent(extent));
        let cells = equations.layout.grid.axes.iter().flat_map(|axis| &axis.cells);
        cells.flat_map(|cells| &cells.layer_ends).for_each(|end| hash.count(*end));
    }
    for axis in &equations.layout.grid.axes {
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
        if !equations.fits_first_release() {
            hash.expr(&field.capacity);
            hash.count(match field.kind {
                FieldKind::Rate => 0,
                FieldKind::Equation => 1,
                FieldKind::Position { .. } => 2,
                FieldKind::Velocity { .. } => 3,
            });
        }
        field.surfaces.iter().for_each(|(surface, _)| hash.surface(surface));
        let on_surfaces = field.surfaces.iter().map(|(_, condition)| condition);
        for side in field.boundary.iter().flatten().chain(on_surfaces) {
            let (kind, value) = match side {
                None => (0, &Expr::number(0.0)),
                Some(Boundary::Dirichlet(value)) => (1, value),
                Some(Boundary::Neumann(value)) => (2, value),
                Some(Boundary::Flux(value)) => (3, value),
                Some(Boundary::Driven(value)) => (4, value),
                Some(Boundary::Contact(value)) => (5, value),
            };
            hash.count(kind);
            hash.expr(value);
        }
    }
}

fn hash_operators(hash: &mut Hasher, operators: &Operators) -> Result<()> {
    for name in [&operators.mass, &operators.initial, &operators.constraint] {
        hash.matrix(name.as_ref())?;
    }
    for term in &operators.terms {
        hash.count(term_tag(&term.kind));
        hash.expr(&term.times);
        hash.matrix(Some(&term.matrix))?;
        if let TermKind::Pointwise(pointwise) = &term.kind {
            hash.expr(&pointwise.function);
            for name in &pointwise.arguments {
                hash.matrix(Some(name))?;
            }
        }
    }
    for block in &operators.blocks {
        hash.count(block.size);
    }
    if operators.second_order {
        hash.bytes(b"second order");
        hash.matrix(operators.initial_rate.as_ref())?;
    }
    if operators.symmetric == Some(true) {
        hash.bytes(b"mirrored");
    }
    Ok(())
}

fn hash_run(hash: &mut Hasher, run: &Run) {
    hash.numbers(&run.parameters);
    hash.count(run.steps);
    for signal in run.signals.iter() {
        match signal {
            Signal::Formula(expr) => hash.expr(expr),
            Signal::Table(Samples { times, values, .. }) => {
                hash.numbers(&[&times[..], values].concat())
            }
            // Only the range is hashed, so that a later romc may design better signals.
            Signal::Designed(range, _) => {
                hash.bytes(b"r");
                hash.numbers(&[range.from, range.to, range.start, range.ramp]);
            }
        }
    }
}

impl Plan<'_> {
    /// The hash by which a saved basis is matched with its problem.
    pub fn fingerprint(&self) -> Result<String> {
        let problem = self.problem;
        let mut hash = Hasher::new();
        match &problem.model {
            Model::Equations(equations) => hash_equations(&mut hash, equations),
            Model::Operators(operators) => hash_operators(&mut hash, operators)?,
        }
        hash.numbers(&problem.time.scheme.alpha);
        hash.numbers(&problem.time.scheme.beta);
        hash.numbers(&[problem.time.step]);
        for run in &problem.train {
            hash_run(&mut hash, run);
        }
        for name in problem.pod.snapshots.iter().chain(&problem.pod.basis) {
            hash.matrix(Some(name))?;
        }
        if problem.pod.states_in == Some(Direction::Rows) {
            hash.bytes(b"in rows");
        }
        if let Some(labels) = problem.pod.labels {
            hash.count(labels);
        }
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
