"""False-alarm rates and the result files."""
