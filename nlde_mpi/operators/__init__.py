"""The compiled kernels: free propagator, local flows, stencils and sums."""
