"""A second solver of the equation. It imports nothing of nlde_mpi."""
