// Half of a current shunt, in millimetres. `gmsh -2 shunt.geo` writes its mesh.
SetFactory("OpenCASCADE");
Rectangle(1) = {-42, 0, 0, 36, 10};
Rectangle(2) = {-6, 0, 0, 12, 10};
Rectangle(3) = {6, 0, 0, 36, 10};
// Two holes for bolts, and the notch that trims the resistance.
Disk(4) = {-30, 0, 0, 4};
Disk(5) = {30, 0, 0, 4};
Disk(6) = {0, 10, 0, 3};
BooleanDifference{ Surface{1:3}; Delete; }{ Surface{4:6}; Delete; }
BooleanFragments{ Surface{:}; Delete; }{}

Physical Surface("copper") = {1, 3};
Physical Surface("alloy") = {2};
Physical Curve("plus") = Curve In BoundingBox{-34.1, -1, -1, -25.9, 4.1, 1};
Physical Curve("minus") = Curve In BoundingBox{25.9, -1, -1, 34.1, 4.1, 1};

MeshSize{ PointsOf{ Surface{:}; } } = 3;
MeshSize{ PointsOf{ Surface{2}; } } = 1;
Mesh.MeshSizeFromCurvature = 16;
Mesh.MshFileVersion = 2.2;
