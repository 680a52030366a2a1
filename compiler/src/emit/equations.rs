//! A model's equations as lines of text, for its README.

use crate::expr::{Expr, Extent, Names, Node, Surface, short};
use crate::mesh::Mesh;
use crate::problem::{
    Axis, BilinearOrder, Boundary, Equations, Field, FieldKind, Geometry, MatrixName, Model,
    Operators, Problem, TermKind,
};

pub fn lines(problem: &Problem) -> Vec<String> {
    match &problem.model {
        Model::Equations(model) => equations(&problem.names, model),
        Model::Operators(model) => operators(&problem.names, model),
    }
}

fn equations(names: &Names, model: &Equations) -> Vec<String> {
    let mut lines = Vec::new();
    let layout = &model.layout;
    for ((name, field), extent) in names.fields.iter().zip(&model.fields).zip(&layout.fields) {
        if field.is_hidden {
            continue;
        }
        lines.extend(field_lines(names, name, field));
        if let Some(dual) = &layout.mesh {
            lines.extend(surface_lines(names, name, field, &dual.mesh));
        }
        if !layout.has_one_domain() {
            lines.push(format!("    {name} {}", layout.describe(extent, names).replace('`', "")));
        }
    }
    lines.extend(regional_lines(names, model));
    for (name, axis) in names.axes.iter().zip(&layout.grid.axes) {
        lines.push(axis_line(name, axis));
    }
    lines.extend(layout.mesh.iter().flat_map(|dual| dual.mesh.summary().lines()));
    lines
}

/// A field's conditions on a mesh.
fn surface_lines(names: &Names, name: &str, field: &Field, mesh: &Mesh) -> Vec<String> {
    let lines = field.surfaces.iter().filter_map(|(surface, condition)| {
        let condition = match condition.as_ref()? {
            Boundary::Dirichlet(value) => format!("{name} = {}", names.show(value)),
            Boundary::Neumann(_) => "the boundary is open".to_owned(),
            Boundary::Flux(flux) => format!("{} enters", names.show(flux)),
            Boundary::Contact(h) => format!("a contact conducts {}", names.show(h)),
            Boundary::Driven(_) => return None,
        };
        let place = match surface {
            Surface::Named(boundary) => &mesh.boundaries[*boundary].name,
            Surface::Rest(_) => "the rest",
        };
        Some(format!("    {condition} on {place}"))
    });
    lines.collect()
}

/// The definitions of each constant that differs by region.
fn regional_lines(names: &Names, model: &Equations) -> Vec<String> {
    let mut lines = Vec::new();
    let mut add = |part: &Expr| {
        let Node::Regional(regional) = part.node() else { return };
        for (case, layers) in regional.distinct_cases() {
            let regions = model.layout.names_of(&Extent::along(regional.axis, layers), names);
            let regions = regions.join(", ").escape_debug().to_string();
            let line = format!("{} = {} in {regions}", regional.name, names.show(case));
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
    };
    model.fields.iter().flat_map(Field::expressions).for_each(|expr| expr.walk(&mut add));
    lines
}

/// A field's equation, its initial state and its boundary conditions.
fn field_lines(names: &Names, name: &str, field: &Field) -> Vec<String> {
    let rate = names.show(&field.rate);
    let start = format!("    {name} = {} at t = 0", names.show(&field.initial));
    let mut lines = match field.kind {
        FieldKind::Equation => vec![format!("0 = {rate}, for {name}")],
        FieldKind::Rate | FieldKind::Velocity { .. } if !field.capacity.is_one() => {
            vec![format!("({}) d{name}/dt = {rate}", names.show(&field.capacity)), start]
        }
        _ => vec![format!("d{name}/dt = {rate}"), start],
    };
    for (x, ends) in names.axes.iter().zip(&field.boundary) {
        for (end, side) in ends.iter().zip(["min", "max"]) {
            let condition = match end {
                Some(Boundary::Dirichlet(value)) => format!("{name} = {}", names.show(value)),
                Some(Boundary::Neumann(slope)) => format!("d{x}({name}) = {}", names.show(slope)),
                Some(Boundary::Flux(flux)) => format!("{} enters", names.show(flux)),
                Some(Boundary::Driven(_) | Boundary::Contact(_)) | None => continue,
            };
            lines.push(format!("    {condition} at {x}_{side}"));
        }
    }
    lines
}

fn axis_line(name: &str, axis: &Axis) -> String {
    let size = match (&axis.cells, axis.periodic) {
        (None, true) => format!("{} periodic points", axis.points),
        (None, false) => format!("{} interior points", axis.points),
        (Some(_), true) => format!("{} nodes, periodic", axis.points),
        (Some(_), false) => format!("{} nodes, both ends included", axis.points),
    };
    let geometry = match axis.geometry() {
        Geometry::Plane => "",
        Geometry::Cylinder => ", the radius of a cylinder",
        Geometry::Sphere => ", the radius of a sphere",
    };
    format!("{name} from {} to {}, with {size}{geometry}", short(axis.from), short(axis.to))
}

/// The equation of a model that is given as matrices, with a line for each term.
fn operators(names: &Names, model: &Operators) -> Vec<String> {
    let name = MatrixName::short;
    let mass = model.mass.as_ref().map_or(String::new(), |mass| name(mass) + " ");
    let terms = model.terms.iter().map(|term| {
        let operand = match &term.kind {
            TermKind::Pointwise(pointwise) => {
                let arguments = pointwise.names.iter().zip(&pointwise.arguments);
                let arguments: Vec<_> = arguments
                    .map(|(argument, matrix)| format!("{argument} = {} x", name(matrix)))
                    .collect();
                let function = Names { fields: pointwise.names.clone(), ..names.clone() }
                    .show(&pointwise.function);
                format!(" ({function}), with {}", arguments.join(", "))
            }
            TermKind::Constant { column } => {
                column.map_or(String::new(), |column| format!("[:, {column}]"))
            }
            TermKind::Linear => " x".into(),
            TermKind::Quadratic { .. } => " (x⊗x)".into(),
            TermKind::Cubic => " (x⊗x⊗x)".into(),
            TermKind::Input => " u".into(),
            TermKind::Bilinear { order: Some(BilinearOrder::StateFirst) } => " (x⊗u)".into(),
            TermKind::Bilinear { .. } => " (u⊗x)".into(),
            TermKind::Velocity => " dx/dt".into(),
        };
        format!("    + ({}) {}{operand}", names.show(&term.times), name(&term.matrix))
    });
    let rate = if model.second_order { "d²x/dt²" } else { "dx/dt" };
    let mut lines = vec![format!("{mass}{rate} =")];
    lines.extend(terms);
    if let Some(matrix) = &model.constraint {
        lines.push(format!("with {} x constant", name(matrix)));
    }
    lines
}
