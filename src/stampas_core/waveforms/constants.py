"""LAL's physical constants in SI units, to the last digit: rounded ones dephase a long waveform."""

C = 299792458.0
G = 6.6743e-11
SOLAR_MASS = 1.9884098706980507e30
MEGAPARSEC = 3.085677581491367e22
