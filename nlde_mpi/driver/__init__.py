"""The one loop that runs every algorithm, and what it sees to: ranks, FFTs, folder, signals, wall time."""
