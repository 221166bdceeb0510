"""The Dirac matrices in the standard representation, and the densities made from them."""

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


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
