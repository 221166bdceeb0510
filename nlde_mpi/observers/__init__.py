"""Observers: each reads the state on a schedule of its own, and changes nothing."""
