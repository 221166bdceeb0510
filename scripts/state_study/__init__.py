"""Random stationary problems and guesses, judged by a radial shooting method."""
