"""The jobs of a search, and how they are run."""
