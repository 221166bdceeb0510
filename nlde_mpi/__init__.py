"""A parallel solver for the nonlinear Dirac equation."""
