"""The spinor with its fields as one system of ordinary differential equations, in plain NumPy and SciPy."""

from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp

import nlde_mpi as nlde

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass
class Model:
    """Periodic fields only. The functions take the mesh, and A and the fields' initial values are lists."""

    grid: nlde.Grid
    epsilon: float
    psi: list
    lambda1: float = 0.0
    V: object = None
    A: list = None
    gain: float = 0.0
    fields: dict = field(default_factory=dict)
    maxwell: float = 0.0

    def simulation(self, method, step, end, **parts):
        equation = nlde.Equation(self.epsilon, self.lambda1, V=self.V or 0, A=self.A, gain=self.gain)
        maxwell = nlde.Maxwell(self.maxwell, "periodic") if self.maxwell else None
        time, parts = nlde.Time(method, step, end), {"output": nlde.Output(guards=False)} | parts
        return nlde.Simulation(
            equation, self.grid, self.psi, time, fields=self.fields, maxwell=maxwell, **parts
        )

    def solution(self, end):
        """ψ, and the fields by name."""
        grid, epsilon, dimension = self.grid, self.epsilon, self.grid.dimension
        x = np.meshgrid(*map(grid.coordinates, range(dimension)), indexing="ij")
        k = np.array(np.meshgrid(*map(grid.wavenumbers, range(dimension)), indexing="ij"))
        squares, axes, two = (k**2).sum(0), tuple(range(-dimension, 0)), len(self.psi) == 2
        alphas = SIGMA[:dimension] if two else [np.kron(SIGMA[0], each) for each in SIGMA[:dimension]]
        one = np.eye(len(self.psi) // 2)
        matrices = {"rho": np.eye(len(self.psi)), "s": np.kron(SIGMA[2], one), "p": np.kron(SIGMA[1], one)}

        def times(matrix, psi):
            return np.tensordot(matrix, psi, 1)

        def density(matrix, psi):
            return (psi.conj() * times(matrix, psi)).sum(0).real

        def by_modes(symbol, values):
            return np.fft.ifftn(symbol * np.fft.fftn(values, axes=axes), axes=axes)

        def solve(source, screening=0.0):
            return by_modes(
                1 / np.where(squares + screening > 0, squares + screening**2, np.inf), source
            ).real

        def transverse_current(psi):
            current = np.array([density(alpha, psi) for alpha in alphas])
            divergence = by_modes(1j * k, current).sum(0)
            return current + by_modes(1j * k, solve(divergence.real)).real

        psi = np.array([np.broadcast_to(each(*x), grid.points) for each in self.psi], complex)
        moving = {name: each for name, each in self.fields.items() if each.speed}
        waves = []
        for each in moving.values():
            static = solve(density(matrices[each.source], psi), each.screening)
            waves += [each.initial(*x) if each.initial else static]
            waves += [each.initial_rate(*x) if each.initial_rate else 0 * static]
        if self.maxwell:
            waves += [*solve(transverse_current(psi)), *np.zeros_like(k)]

        def unpacked(state):
            psi, waves = np.split(state.reshape(-1, *grid.points), [len(self.psi)])
            values = dict(zip(moving, waves.real[::2], strict=False))
            for name, each in self.fields.items():
                if not each.speed:
                    values[name] = solve(density(matrices[each.source], psi), each.screening)
            if self.maxwell:
                values["maxwell_V"] = solve(density(matrices["rho"], psi))
                values |= {
                    f"maxwell_A{a}": w
                    for a, w in zip("xyz", waves.real[-2 * dimension : -dimension], strict=False)
                }
            return psi, waves.real, values

        def rate(_, state):
            psi, waves, values = unpacked(state)
            beta, rates = matrices["s"], []
            force = (1 / epsilon**2 + self.lambda1 * density(beta, psi)) * times(
                beta, psi
            ) + 1j * self.gain * psi
            force += (self.V(*x) if self.V else 0) * psi + self.maxwell * values.get("maxwell_V", 0) * psi
            for axis, alpha in enumerate(alphas):
                vector = (self.A[axis](*x) if self.A else 0) + self.maxwell * values.get(
                    f"maxwell_A{'xyz'[axis]}", 0
                )
                force += times(alpha, by_modes(k[axis], psi) / epsilon - vector * psi)
            for name, each in self.fields.items():
                force += each.coupling * values[name] * times(matrices[each.source], psi)
            for number, each in enumerate(moving.values()):
                restoring = by_modes(squares + each.screening**2, waves[2 * number]).real
                rates += [
                    waves[2 * number + 1],
                    each.speed**2 * (density(matrices[each.source], psi) - restoring),
                ]
            if self.maxwell:
                restoring = by_modes(squares, waves[-2 * dimension : -dimension]).real
                rates += [*waves[-dimension:], *(transverse_current(psi) - restoring) / epsilon**2]
            return np.array([*(-1j * force), *rates]).ravel()

        first = np.array([*psi, *waves]).ravel()
        last = solve_ivp(rate, (0, end), first, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        psi, _, values = unpacked(last)
        return psi, values


def _bump(*centre, k=0.0, size=1.0):
    def values(*x):
        return size * np.exp(-sum((a - c) ** 2 for a, c in zip(x, centre, strict=True)) / 2 + 1j * k * sum(x))

    return [lambda x: values(x), lambda x, y: values(x, y), lambda x, y, z: values(x, y, z)][len(centre) - 1]


LINE, PLANE = nlde.Grid([(-8, 9)], [75]), nlde.Grid([(-6, 7), (-6.5, 6)], [27, 25])
ON_LINE = [_bump(0.3, k=0.7), _bump(-0.4, k=-0.3, size=0.6j)]
MODELS = {
    "moving s and p": Model(
        LINE,
        0.8,
        ON_LINE,
        lambda1=-0.5,
        A=[lambda x: 0.4 * np.exp(-(x**2) / 4)],
        fields={
            "sigma": nlde.Field("s", -1.2, 0.8, 1.3, initial_rate=lambda x: 0.2 * x * np.exp(-(x**2))),
            "pion": nlde.Field("p", -0.9, 0, 0.7, initial=lambda x: 0.3 * np.exp(-((x - 1) ** 2))),
        },
    ),
    "every kind in 1D": Model(
        LINE,
        0.9,
        ON_LINE,
        gain=-0.2,
        fields={
            "a": nlde.Field("s", -1.1, 0.5, boundary="periodic"),
            "b": nlde.Field("p", 0.8, 1.5, boundary="periodic"),
            "c": nlde.Field("rho", 0.7, 1, 2),
        },
        maxwell=0.6,
    ),
    "Poisson in 2D": Model(
        PLANE,
        0.7,
        [_bump(0.3, -0.2, k=0.5), _bump(-0.4, 0.5, k=-0.3, size=0.6j)],
        V=lambda x, y: 0.3 * np.cos(x + 0.5 * y) * np.exp(-(x**2 + y**2) / 6),
        fields={
            "phi": nlde.Field("rho", -2, boundary="periodic"),
            "chi": nlde.Field("s", -1, 1, boundary="periodic"),
        },
    ),
    "Maxwell in 3D": Model(
        nlde.Grid([(-4, 4.5), (-4.2, 4), (-3.9, 4)], [13, 11, 15]),
        0.8,
        [
            _bump(0.3, -0.2, 0.1, k=0.4),
            _bump(0, 0.5, 0, size=0.3),
            _bump(-0.4, 0, 0.3, size=0.6j),
            _bump(0.2, 0, -0.5, k=-0.2, size=0.4),
        ],
        lambda1=-0.4,
        maxwell=2.5,
    ),
}
