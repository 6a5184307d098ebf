// A disk of radius 1 in the x-y plane.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.1]; // edge length; change it with `-setnumber size 0.05`

Disk(1) = {0, 0, 0, 1};
Physical Surface("magnet") = {1};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
