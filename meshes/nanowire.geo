// A round wire of radius 0.5 along the x axis, from x = -4 to 4.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.33]; // edge length; change it with `-setnumber size 0.15`

Cylinder(1) = {-4, 0, 0, 8, 0, 0, 0.5};
Physical Volume("magnet") = {1};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
