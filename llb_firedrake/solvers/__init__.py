"""PETSc solvers for the schemes' forms, and the choice between them."""
