"""Algorithms: each advances a state by units of work, such as a step in time or one state of a family."""
