// A power module, in millimetres: two chips on a copper track, on ceramic, on a cooled base.
// `-setnumber size 0.6` gives Gmsh another size of element.
SetFactory("OpenCASCADE");
DefineConstant[size = 1.2];

Box(1) = {0, 0, 0, 50, 30, 3};
Box(2) = {5, 4, 3, 40, 22, 0.6};
Box(3) = {6, 5, 3.6, 38, 20, 0.3};
Box(4) = {11, 10, 3.9, 10, 10, 0.3};
Box(5) = {28, 11, 3.9, 7, 7, 0.3};
// Without this the layers would not share their nodes, and no heat would cross.
BooleanFragments{ Volume{:}; Delete; }{}

Physical Volume("base") = {1};
Physical Volume("ceramic") = {2};
Physical Volume("track") = {3};
Physical Volume("igbt") = {4};
Physical Volume("diode") = {5};
Physical Surface("cooled") = Surface In BoundingBox{-1, -1, -1, 51, 31, 0.1};

Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
