"""An observer that records where along x the density is highest."""

import numpy as np

from nlde_mpi.driver.observer import Observer


class Peak(Observer):
    def observe(self) -> None:
        frame = self.algorithm.frame()
        density, highest = frame.density, (0.0, 0.0)
        if density.size:
            index = np.unravel_index(density.argmax(), density.shape)
            highest = density.max(), frame.coordinates.x[index[0]]
        _, x = max(frame.comm.allgather(highest))
        self.session.record(frame.time, frame.step, {"peak_x": x})
