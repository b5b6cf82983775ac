"""Real Fourier transforms in float32, for the many short ones of which noise and maps are made."""
