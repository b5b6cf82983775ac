"""Strain, noise curves and lists of times, and the plan of what to analyse."""
