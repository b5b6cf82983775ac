"""Sensitivity, measured with simulated signals."""
