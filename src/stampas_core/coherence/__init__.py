"""Candidates read against the other detectors, at zero lag and in time slides."""
