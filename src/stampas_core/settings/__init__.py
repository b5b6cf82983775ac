"""What the user asked for: the config, its presets and its checks."""
