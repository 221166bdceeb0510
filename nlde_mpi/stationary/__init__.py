"""States ψ exp(−iEt): Newton's method for nonlinear equations, and an eigensolver for linear ones."""
