"""Checkpoints, snapshots and the folder of a run."""
