#!/usr/bin/env bash
# From a Gmsh script to a running crate. It needs `gmsh`, which `pip install gmsh` gives.
# The argument is the size of the elements, in millimetres.
set -euo pipefail
cd "$(dirname "$0")"
romc() { cargo run --quiet -p compiler -- "$@"; }

gmsh -3 -v 2 module.geo -setnumber size "${1:-1.2}"
romc simulate module.ron film=6000 --signals load.csv --vtk out/full | tail -n 1
romc module.ron --name module --out out --vtk out/reduced
cargo run --quiet --manifest-path out/module/Cargo.toml --example simulate -- \
    film=6000 --signals load.csv | tail -n 1
