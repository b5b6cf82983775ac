"""The search of the detectors' combined map, for a source whose position and time are known. See docs/networks.md."""
