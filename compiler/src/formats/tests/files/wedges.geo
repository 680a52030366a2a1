// Writes the meshes beside it, with `gmsh wedges.geo -`. Each is a unit cube of two wedges.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Transfinite Curve{:} = 2;
Transfinite Surface{1};
Extrude{0, 0, 1}{ Surface{1}; Layers{1}; Recombine; }
Physical Volume("cube") = {1};
Physical Surface("bottom") = {1};
Mesh 3;
Save "wedges-4.1.msh";
Mesh.Binary = 1;
Save "wedges-4.1-binary.msh";
Mesh.MshFileVersion = 2.2;
Save "wedges-2.2-binary.msh";
