"""The Dirac matrices in the standard representation, and the densities made from them."""

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# The names of ψ*Mψ in formulas.
BILINEARS = ("rho", "s", "p", "jx", "jy", "jz", "n1", "n2", "n3", "n4")


def matrices(components: int) -> tuple[np.ndarray, np.ndarray]:
    """(α, β): σ1, σ2 and σ3 for two components; α1, α2, α3 and β for four."""
    if components == 2:
        return PAULI[:2], PAULI[2]
    return np.array([np.kron(PAULI[0], sigma) for sigma in PAULI]), np.kron(PAULI[2], np.eye(2))


def density(psi: np.ndarray) -> np.ndarray:
    """ψ*ψ, for psi shaped (components, …)."""
    return (psi.real**2 + psi.imag**2).sum(axis=0)


def current(psi: np.ndarray, epsilon: float, dimension: int) -> np.ndarray:
    """ψ*αψ/ε, shaped (dimension, …)."""
    alphas = matrices(len(psi))[0][:dimension]
    terms = (sum(psi[a].conj() * alpha[a, b] * psi[b] for a, b in np.argwhere(alpha)) for alpha in alphas)
    return np.array([np.real(term) / epsilon for term in terms])


def bilinear_matrices(components: int) -> np.ndarray:
    """The matrix of each of BILINEARS; zero for those that two components lack."""
    alphas, beta = matrices(components)
    gamma = np.kron(PAULI[1], np.eye(components // 2))
    projectors = [np.diag(row) for row in np.eye(4, components)]
    return np.array([np.eye(components), beta, gamma, *[*alphas, 0 * beta][:3], *projectors])


def sample_spinors(components: int) -> np.ndarray:
    """Rows with ψ*ψ ≤ 1: some in general position, and some whose bilinears are extreme or exactly zero."""
    general = np.exp(1j * np.arange(24 * components) ** 2.0) * np.sin(1 + np.arange(24 * components) ** 1.5)
    general = general.reshape(24, components)
    units = np.eye(components)
    pairs = [(units[0] + sign * other) / 2 for other in units[1:] for sign in (1, -1, 1j, -1j)]
    return np.array([*(general / np.linalg.norm(general, axis=1)[:, None]), *units, *pairs])
