"""The equation, its potentials and its initial states."""
