"""The linear stability of stationary states. `spectrum.find_spectrum` is the way in."""
