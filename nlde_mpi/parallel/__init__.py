"""The process grid, FFT passes, halos and reductions."""
