"""Signal models, and how detectors see them."""
