"""From strain to whitened time-frequency maps."""
