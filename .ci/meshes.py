"""Has Gmsh write each kind of element in each format, solves on it, and reads the result with VTK.

meshes.py ROMC [FOLDER]

With a folder of public meshes, it checks their volumes instead.
"""

import itertools
import math
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import gmsh
import numpy as np
from numpy.testing import assert_allclose
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

ROMC, *PUBLIC = sys.argv[1:]
PUBLIC_VOLUMES = {
    "pipe.msh": 0.457308,
    "bar_3D_hex_tetra_pyramids.msh": 0.004,
    "cyl-w-voids-two-mats.inp": 187_635,
    "compact_tension.inp": 1604.13,
}

# A quarter of a ring, from the radius 1 to 2. A solid one is one unit high.
RING = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; MeshSize{:} = 0.25;
"""
PLANE = 'Physical Surface("ring") = 1; Physical Curve("in") = 4; Physical Curve("out") = 2;'
SOLID = """made[] = Extrude{0, 0, 1}{Surface{1}; %s}; Physical Volume("ring") = made[1];
Physical Surface("in") = made[5]; Physical Surface("out") = made[3];"""
QUADS = "Transfinite Curve{1, 3} = 5; Transfinite Curve{2, 4} = 11; Transfinite Surface{1};"
QUADS += "Recombine Surface{1};"
LAYERS = "Layers{2}; Recombine;"
KINDS = {
    "triangles": PLANE,
    "quadrilaterals": QUADS + PLANE,
    "tetrahedra": SOLID % "",
    "hexahedra": QUADS + SOLID % LAYERS,
    "wedges": SOLID % LAYERS,
    "pyramids": QUADS + SOLID % "",
}
# Each file's name, with its version and whether it is binary.
FORMATS = {"a.msh": (2.2, 0), "b.msh": (2.2, 1), "c.msh": (4.1, 0), "d.msh": (4.1, 1)}
FORMATS["e.inp"] = (0, 0)

# T = log(r), and π/2 flows through the ring.
STEADY = """(name: "ring", outputs: {"volume": Expression("volume(ring)")},
    model: Equations(mesh: (file: "%s"), fields: [(name: "T", equation: "div(grad(T))",
        boundary: {"in": Dirichlet(0), "out": Flux(0.5), "rest": Flux(0)})]))"""
VOLUME = """(name: "m", outputs: {"volume": Expression("integral(T)")},
    model: Equations(mesh: (file: "%s"), fields: [(name: "T", equation: "1 - T")]))"""
# u = (x + 2y)(1 + t), and v = t.
GRID = """(name: "m", time: (step: 0.25, end: 1), inputs: {"s": "1 + t"},
    model: Equations(
        grid: [(axis: "x", from: 0, to: 2, cells: 3), (axis: "y", from: 0, to: 3, cells: 4)],
        fields: [
            (name: "u", rate: "dxx(u) + dyy(u) + x + 2*y", initial: "x + 2*y",
             boundary: {"rest": Dirichlet("(x + 2*y)*s")}),
            (name: "v", on: ["y"], rate: "1", initial: 0)]))"""


def romc(*arguments: str | Path) -> str:
    done = subprocess.run([ROMC, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def last_number(table: str) -> float:
    return float(re.split("[,\n]", table.strip())[-1])


def read(path: Path) -> dict[str, Any]:
    """The arrays of a file, with its `points` and the `sizes` of its cells."""
    reader = vtkXMLUnstructuredGridReader(file_name=str(path))
    grid = (reader >> vtkCellSizeFilter())()
    arrays = {name: vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in grid.point_data}
    measures = [grid.GetCellData().GetArray(name) for name in ["Length", "Area", "Volume"]]
    sizes = sum(vtk_to_numpy(measure) for measure in measures)
    return arrays | {"points": vtk_to_numpy(grid.GetPoints().GetData()), "sizes": sizes}


def series(path: Path) -> dict[float, dict[str, Any]]:
    frames = ElementTree.parse(path).iter("DataSet")
    return {float(f.attrib["timestep"]): read(path.parent / f.attrib["file"]) for f in frames}


def write_meshes(script: Path, order: int, is_incomplete: int, files: list[str]) -> None:
    gmsh.clear()
    gmsh.open(str(script))
    gmsh.option.setNumber("Mesh.ElementOrder", order)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", is_incomplete)
    gmsh.model.mesh.generate(3)
    for name in files:
        version, is_binary = FORMATS[name]
        gmsh.option.setNumber("Mesh.MshFileVersion", version or 4.1)
        gmsh.option.setNumber("Mesh.Binary", is_binary)
        gmsh.write(str(script.with_name(name)))


class Desk(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def simulate(self, text: str) -> str:
        (self.folder / "p.ron").write_text(text)
        return romc("simulate", self.folder / "p.ron", "--vtk", self.folder)


class Meshes(Desk):
    def check_ring(self, file: str, order: int) -> None:
        volume = last_number(self.simulate(STEADY % file))
        assert_allclose(volume, 0.75 * math.pi, rtol=[1e-2, 1e-4][order - 1])
        (frame,) = series(self.folder / "fields.pvd").values()
        exact = np.log(np.hypot(*frame["points"].T[:2]))
        assert_allclose(frame["T"], exact, atol=[2e-2, 7e-3][order - 1])
        self.assertGreater(frame["sizes"].min(), 0)
        assert_allclose(frame["sizes"].sum(), volume, rtol=3e-3)

    def test_each_element_in_each_format_gives_the_exact_solution(self) -> None:
        gmsh.initialize(["", "-v", "1"])
        for kind, (order, is_incomplete) in itertools.product(KINDS, [(1, 0), (2, 0), (2, 1)]):
            (self.folder / "ring.geo").write_text(RING + KINDS[kind] + "\n")
            # Gmsh writes no pyramids of second order for Abaqus, and no wedges of 18 nodes.
            lacks_inp = order == 2 and (
                kind == "pyramids" or kind == "wedges" and not is_incomplete
            )
            files = list(FORMATS)[: -1 if lacks_inp else None]
            write_meshes(self.folder / "ring.geo", order, is_incomplete, files)
            for file in files:
                with self.subTest(kind=kind, order=order, incomplete=is_incomplete, file=file):
                    self.check_ring(file, order)

    def test_a_grid_gives_a_series_for_each_domain(self) -> None:
        self.simulate(GRID)
        plates, lines = (series(self.folder / f"fields-{k}.pvd") for k in [1, 2])
        self.assertEqual(list(plates), [0, 0.25, 0.5, 0.75, 1])
        for time, plate in plates.items():
            assert_allclose(plate["u"], plate["points"] @ [1, 2, 0] * (1 + time), atol=1e-8)
            assert_allclose(lines[time]["v"], time, atol=1e-8)
            assert_allclose([plate["sizes"].sum(), lines[time]["sizes"].sum()], [6, 3])

    def test_compiling_gives_the_modes_and_both_fields(self) -> None:
        romc("shunt", "--out", self.folder, "--vtk", self.folder)
        self.assertIn("T mode 002", read(self.folder / "modes.vtu"))
        frames = series(self.folder / "worst-run.pvd").values()
        full, reduced, difference = (
            np.array([frame[f"T{kind}"] for frame in frames])
            for kind in ["", " reduced", " difference"]
        )
        assert_allclose(difference, reduced - full, atol=1e-12)
        self.assertTrue(0 < np.abs(difference).max() < 0.05 * np.ptp(full))


class PublicMeshes(Desk):
    def test_they_have_their_volumes(self) -> None:
        for name, volume in PUBLIC_VOLUMES.items():
            found = last_number(self.simulate(VOLUME % Path(PUBLIC[0], name).resolve()))
            assert_allclose(found, volume, rtol=2e-4, err_msg=name)


if __name__ == "__main__":
    unittest.main(argv=[sys.argv[0], "PublicMeshes" if PUBLIC else "Meshes"])
