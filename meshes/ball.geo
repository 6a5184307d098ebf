// A ball of radius 1 about the origin.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.28]; // edge length; change it with `-setnumber size 0.15`

Sphere(1) = {0, 0, 0, 1};
Physical Volume("magnet") = {1};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
