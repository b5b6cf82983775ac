"""A search for gravitational-wave transients of 10 to 1000 s, with no signal model."""

__version__ = "0.1.0"
