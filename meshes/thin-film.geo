// A film of 4 x 2 x 0.1 about the origin, in layers of tetrahedra.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.25]; // edge length in the plane; change it with `-setnumber size 0.1`
thickness = 0.1;

Rectangle(1) = {-2, -1, -thickness / 2, 4, 2};
film[] = Extrude {0, 0, thickness} { Surface{1}; Layers{Ceil(thickness / size)}; };
Physical Volume("magnet") = {film[1]};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
