//! A faulty mesh, or a problem that does not fit its mesh, gets an error that names the place.

use super::boxes::{Boxed, with_mesh};
use super::misfits::refusal;
use super::{outputs, problem};
use crate::findings::Warning;
use crate::mesh::Shape;

const PLATE: &str = r#"(name: "m", regions: {"left": {"k": 1}, "right": {"k": 2}},
    model: Equations(mesh: (file: FILE), fields: [(name: "T", equation: "div(k*grad(T))",
        boundary: {"west": Dirichlet(0), "rest": Flux(1)})]),
    outputs: {"y": Probe(field: "T", at: [0.5, 0.5])})"#;

/// Two bricks of one part. The second is turned a quarter about z, and lies from x = 1 to 3.
const ASSEMBLY: &str = "*Part, name=Brick
*Node
1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 2, 0\n4, 0, 2, 0\n5, 0, 0, 3\n6, 1, 0, 3\n7, 1, 2, 3\n8, 0, 2, 3
*Element, type=DC3D8
1, 1, 2, 3, 4,\n5, 6, 7, 8
*Elset, elset=All, generate
1, 1, 1
*Surface, name=Far, type=ELEMENT
All, S5
*End Part
*Assembly, name=A
*Instance, name=One, part=Brick
*End Instance
*Instance, name=Two, part=Brick
3, 0, 0
3, 0, 0, 3, 0, 1, 90
*End Instance
*Nset, nset=Lid, instance=Two
5, 6, 7, 8
*End Assembly
";

const SIZES: &str = r#"(name: "m",
    model: Equations(mesh: (file: FILE), fields: [(name: "T", equation: "x - T")]),
    outputs: {"a": Expression("volume(Two)"), "b": Expression("mean(T, Two)"),
        "c": Expression("area(Far)"), "d": Expression("mean(T, 'Two.Far')"),
        "e": Expression("area(lid)")})"#;

#[test]
fn instances_are_moved_and_keep_their_sets() {
    let found = with_mesh(ASSEMBLY, SIZES, outputs);
    assert!(super::largest_gap(&found, &[6.0, 2.0, 6.0, 1.0, 2.0]) < 1e-9, "{found:?}");
}

#[test]
fn parts_that_touch_without_sharing_nodes_draw_a_warning() {
    let warns = |mesh: &str| {
        let findings = with_mesh(mesh, SIZES, problem).findings;
        findings.warnings().map(Warning::to_string).collect::<String>()
    };
    assert_says(&warns(ASSEMBLY), "touch without sharing nodes");
    let apart = ASSEMBLY.replace("\n3, 0, 0\n3, 0, 0, 3,", "\n4, 0, 0\n4, 0, 0, 4,");
    assert_says(&warns(&apart), "2 bodies that share no node");
}

#[test]
fn a_surface_without_a_face_is_what_is_exposed_and_a_wire_is_refused() {
    let strip = "*Node\n1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n5, 0, 0, -1
*Element, type=DC3D4, elset=upper\n1, 1, 2, 3, 4\n*Element, type=DC3D4\n2, 1, 3, 2, 5
*Surface, name=skin\nupper,\n*Surface, name=foot\n2, S2\n*Surface, name=both, combine=UNION\nskin, foot\n";
    let text = r#"(name: "m", outputs: {"a": Expression("area(skin)"), "b": Expression("area(both)")},
        model: Equations(mesh: (file: FILE), fields: [(name: "T", equation: "x - T")]))"#;
    let exposed = 1.0 + 0.75_f64.sqrt();
    assert!(super::largest_gap(&with_mesh(strip, text, outputs), &[exposed, exposed + 0.5]) < 1e-9);
    let wired = format!("{strip}*Element, type=DC1D2\n3, 4, 5\n");
    assert_says(&with_mesh(&wired, text, refusal), "element 3|a beam");
}

#[test]
fn names_of_groups_that_hold_no_element_are_refused() {
    let mesh =
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 1 \"left\"\n$EndPhysicalNames
$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n$Elements\n1\n1 2 2 0 1 1 2 3\n$EndElements\n";
    assert_says(&with_mesh(mesh, PLATE, refusal), "`SaveAll`");
}

#[track_caller]
fn assert_says(message: &str, parts: &str) {
    assert!(parts.split('|').all(|part| message.contains(part)), "{parts:?} in {message}");
}

#[test]
fn a_faulty_element_is_named() {
    let cases = [
        (
            "1, 1, 2, 3, 4,\n5, 6, 7, 8",
            "1, 5, 6, 7, 8, 1, 2, 3, 4",
            "element 1, at (0.5, 1, 1.5)|inverted",
        ),
        (", 3\n", ", 0\n", "element 1|is flat"),
        ("DC3D8", "SC8R", "line 11|SC8R"),
        ("5, 6, 7, 8\n*Elset", "5, 6, 7, 9\n*Elset", "line 13|node 9"),
        ("1, 1, 1\n", "1, 999999999999, 1\n", "line 15|members in all"),
    ];
    for (old, new, parts) in cases {
        assert_says(&with_mesh(&ASSEMBLY.replace(old, new), SIZES, refusal), parts);
    }
}

#[test]
fn a_problem_that_does_not_fit_its_mesh_is_refused_by_name() {
    let cases = [
        ("\"west\"", "\"wets\"", "unknown boundary `wets`|`west`, `east`, `south`|:3:"),
        ("\"right\"", "\"rigth\"", "`rigth`|`left`, `right`"),
        ("[0.5, 0.5]", "[0.5, 1.5]", "outside|:4:"),
        (", \"rest\": Flux(1)", "", "no condition|area 3"),
        ("Flux(1)", "Neumann(1)", "`Flux`"),
        ("Dirichlet(0)", "Contact(1)", "both sides"),
        ("div(k*grad(T))", "k*div(grad(T))", "put a conductivity inside"),
        ("div(k*grad(T))", "div(k*grad(T)) - dx(upwind(1, T))", "`upwind`|mesh"),
        ("div(k*grad(T))", "div(k*grad(T)) + dx(x*dy(T))", "mirror image"),
        ("div(k*grad(T))", "div(k*grad(T)) + dx(x*dy(T)) + dy(x*dx(T)) + dx(k*dy(T))", "accepted"),
        ("div(k*grad(T))", "div((1 + grad(T)^2)*grad(T))", "product of gradients"),
        ("div(k*grad(T))", "div(abs(1 + grad(T)^2)*grad(T))", "accepted"),
    ];
    let mesh = Boxed::new(Shape::Triangle, 2).text();
    assert_eq!(with_mesh(&mesh, PLATE, refusal), "accepted");
    for (old, new, parts) in cases {
        assert_says(&with_mesh(&mesh, &PLATE.replace(old, new), refusal), parts);
    }
}

#[test]
fn mutated_meshes_give_a_mesh_or_an_error() {
    use crate::formats::parse_mesh;
    use crate::formats::tests::fuzz::{iterations, mutate};
    use crate::mesh::{Dual, Mesh, Placement};

    let curved = Boxed { is_second_order: true, ..Boxed::new(Shape::Triangle, 2) }.text();
    let samples: [&[u8]; 5] = [
        ASSEMBLY.as_bytes(),
        curved.as_bytes(),
        include_bytes!("../formats/tests/files/wedges-2.2-binary.msh"),
        include_bytes!("../formats/tests/files/wedges-4.1-binary.msh"),
        include_bytes!("../formats/tests/files/wedges-4.1.msh"),
    ];
    let volume = |bytes: &[u8]| {
        let file = parse_mesh(bytes, "none/part".as_ref()).ok()?.file;
        let mesh = Mesh::new(file, Placement { scale: 1.0, is_axisymmetric: false }).ok()?;
        mesh.unjoined_touch();
        let contacts = (0..mesh.boundaries.len()).collect();
        Some(Dual::new(mesh.into(), contacts).mesh.summary().volume)
    };
    let mut rng = fastrand::Rng::with_seed(26);
    for (sample, expected) in samples.into_iter().zip([12.0, 1.0, 1.0, 1.0, 1.0]) {
        assert!((volume(sample).unwrap() - expected).abs() < 1e-9);
        for _ in 0..iterations() {
            let mut bytes = sample.to_vec();
            mutate(&mut rng, &mut bytes);
            assert!(volume(&bytes).is_none_or(|volume| volume > 0.0));
        }
    }
}
