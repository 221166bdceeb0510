"""Spectra: of a recorded series over frequency, and of a frame over free energy."""
