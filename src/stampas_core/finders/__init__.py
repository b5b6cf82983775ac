"""Candidates in one detector's maps."""
