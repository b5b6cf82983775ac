"""The finder of signals whose phase runs on smoothly: it takes faint paths as seeds, and follows them in phase."""
