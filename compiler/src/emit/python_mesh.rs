//! The points and the cells that go with `reconstruct` in the Python package.

use serde_json::{Map, json};

use super::Context;
use super::file::{Content, File, Tolerance};
use crate::mesh::Shape;
use crate::projection::Precision;
use crate::scene;

/// The name that meshio gives a shape.
fn name_of(shape: Shape) -> &'static str {
    match shape {
        Shape::Line => "line",
        Shape::Triangle => "triangle",
        Shape::Quadrilateral => "quad",
        Shape::Tetrahedron => "tetra",
        Shape::Hexahedron => "hexahedron",
        Shape::Wedge => "wedge",
        Shape::Pyramid => "pyramid",
    }
}

/// The files in the package's `folder`: all numbers in one, and where each array is in another.
pub fn files(context: &Context, folder: &str) -> [File; 3] {
    let system = &context.assembly.original;
    let mut numbers: Vec<f64> = Vec::new();
    let mut store = |columns: usize, values: Vec<f64>| {
        let place = json!([numbers.len(), values.len() / columns, columns]);
        numbers.extend(values);
        place
    };
    let mut meshes = Map::new();
    for scene in scene::scenes(system) {
        let points = store(3, scene.cells.points.concat());
        let mut cells = Map::new();
        for shape in Shape::ALL {
            let alike = scene.cells.elements.iter().filter(|element| element.shape == shape);
            let corners: Vec<f64> = alike.flat_map(|e| e.corners()).map(|k| (*k).into()).collect();
            if !corners.is_empty() {
                cells.insert(name_of(shape).into(), store(shape.corners(), corners));
            }
        }
        for field in scene.fields {
            meshes.insert(field.name.clone(), json!({"points": points, "cells": cells}));
        }
    }
    let typed = &system.physics.fields;
    let fields = if typed.is_empty() { system.original_blocks() } else { typed };
    let fields: Vec<_> =
        fields.iter().map(|f| json!([f.name, f.range.start, f.range.end])).collect();
    let bytes = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
    let tolerance = Tolerance { relative: 1e-12, absolute: 0.0 };
    let content = Content::Binary { bytes, precision: Precision::F64, tolerance };
    let places = json!({"fields": fields, "meshes": meshes});
    [
        File { path: format!("{folder}/_mesh.bin"), content },
        File::text(format!("{folder}/_mesh.json"), format!("{places}\n")),
        File::text(format!("{folder}/_mesh.py"), include_str!("support/python/_mesh.py")),
    ]
}
