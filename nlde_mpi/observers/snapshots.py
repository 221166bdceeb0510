"""Snapshots of the field, for looking at."""

from ..driver.observer import Observer


class Snapshots(Observer):
    """Writes ψ and the fields that it makes, thinned as [output] says."""

    activity = "I/O"

    def begin(self) -> None:
        self.every = self.session.problem.output.snapshot_every

    def observe(self) -> None:
        algorithm, session = self.algorithm, self.session
        # Also without a folder, since taking the field to the grid points rounds it.
        with session.timing("diagnostics"):
            state = algorithm.state()
        if session.archive:
            thinning = session.problem.output.thinning
            session.archive.snapshot(algorithm.time, algorithm.step, session.case, state, thinning)
