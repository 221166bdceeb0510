"""TSFP as a competent user would write it: NumPy and mpi4py-fft's stock PFFT, with half steps merged."""

import numpy as np
from mpi4py_fft import PFFT

SIMPSON = ((0, 1 / 6), (0.5, 4 / 6), (1, 1 / 6))


def alpha_dot(v, psi):
    if len(psi) == 2:
        return [(v[0] - 1j * v[1]) * psi[1], (v[0] + 1j * v[1]) * psi[0]]
    lowering, raising = v[0] - 1j * v[1], v[0] + 1j * v[1]
    return [
        lowering * psi[3] + v[2] * psi[2],
        raising * psi[2] - v[2] * psi[3],
        lowering * psi[1] + v[2] * psi[0],
        raising * psi[0] - v[2] * psi[1],
    ]


class NumpySolver:
    def __init__(self, simulation, comm):
        grid, self.equation, self.step = simulation.grid, simulation.equation, simulation.time.step
        self.fft = PFFT(comm, grid.points, dtype=complex, grid=(-1,))
        self.slices = self.fft.local_slice(False)
        mesh = np.ix_(*(grid.coordinates(axis)[part] for axis, part in enumerate(self.slices)))
        self.k = np.ix_(
            *(grid.wavenumbers(axis)[part] for axis, part in enumerate(self.fft.local_slice(True)))
        )
        shape = self.fft.shape(False)
        self.psi = [
            np.broadcast_to(each.on(mesh)(0), shape).astype(complex) for each in simulation.initial.psi
        ]
        self.modes = [np.empty(self.fft.shape(True), complex) for _ in self.psi]
        self.scalar, *self.vector = (each.on(mesh) for each in (self.equation.V, *self.equation.A))
        self.whole_drift = self.propagator(self.step)
        self.time = 0.0

    def propagator(self, time):
        epsilon = self.equation.epsilon
        delta = np.sqrt(1 + epsilon**2 * sum(k**2 for k in self.k))
        cos, sin = np.cos(time * delta / epsilon**2), np.sin(time * delta / epsilon**2) / delta
        return cos - 1j * sin, cos + 1j * sin, -1j * epsilon * sin

    def drift(self, propagator):
        *diagonal, coupling = propagator
        for component, modes in zip(self.psi, self.modes, strict=True):
            self.fft.forward(component, modes)
        for index, term in enumerate(alpha_dot(self.k, self.modes)):
            term *= coupling
            term += diagonal[2 * index // len(self.psi)] * self.modes[index]
            self.fft.backward(term, self.psi[index])

    def mean(self, function, is_static):
        if is_static:
            return function(0)
        return sum(weight * function(self.time + at * self.step) for at, weight in SIMPSON)

    def kick(self):
        equation, step, half = self.equation, self.step, len(self.psi) // 2
        vector = [
            self.mean(f, not each.depends_on_time) for f, each in zip(self.vector, equation.A, strict=True)
        ]
        if vector:
            strength = np.sqrt(sum(part**2 for part in vector))
            rotation = np.cos(strength * step / 2), 0.5j * step * np.sinc(strength * step / (2 * np.pi))
            self.rotate(vector, *rotation)
        upper, lower = (
            sum(c.real**2 + c.imag**2 for c in part) for part in (self.psi[:half], self.psi[half:])
        )
        shift = self.mean(self.scalar, not equation.V.depends_on_time) + equation.lambda2 * (upper + lower)
        mass = equation.lambda1 * (upper - lower)
        phases = np.exp(-1j * step * (shift + mass)), np.exp(-1j * step * (shift - mass))
        for index, component in enumerate(self.psi):
            component *= phases[index // half]
        if vector:
            self.rotate(vector, *rotation)
        self.time += step

    def rotate(self, vector, cos, weight):
        for component, term in zip(self.psi, alpha_dot(vector, self.psi), strict=True):
            component *= cos
            component += weight * term

    def advance(self, steps):
        for _ in range(steps):
            self.kick()
            self.drift(self.whole_drift)

    def one_whole_step(self):
        half = self.propagator(self.step / 2)
        self.drift(half)
        self.kick()
        self.drift(half)
