"""One problem solved for every combination of some values. `table` reads a sweep, and starts no MPI."""
