"""How far a solution is from the true one, and what brings it closer."""
