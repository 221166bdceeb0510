"""Studies: many solutions of one problem, compared or tabulated."""
