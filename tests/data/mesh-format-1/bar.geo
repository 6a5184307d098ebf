// bar.h5 is what `llb convert` made of this in format 1. Every release must read it, so never make it again.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.5, 1, 1};
Box(2) = {0.5, 0, 0, 1.5, 1, 1};
Coherence;
Physical Volume("soft layer", 7) = {1};
Physical Volume(3) = {2};
Physical Volume("both", 4) = {1, 2};
Physical Surface("left", 7) = Surface In BoundingBox {-0.1, -1, -1, 0.1, 2, 2};
Physical Surface("between", 8) = Surface In BoundingBox {0.4, -1, -1, 0.6, 2, 2};
Physical Surface(9) = Surface In BoundingBox {1.9, -1, -1, 2.1, 2, 2};
Mesh.MeshSizeMin = 1;
