"""FFT engines, and the tiles on which they work."""
