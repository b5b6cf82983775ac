"""Following a signal's phase through a map, by a beam of Kalman filters.

A *state* is the phase in cycles and its first three derivatives, so the frequency, slope and bend. A pixel y that is
read along the state, in a signal of amplitude a per pixel, has the log-likelihood ratio

    ℓ = OVERLAP × (2 a Re[y exp(−2πi phase)] − a²).

From one pixel to the next, the slope changes as a power law of time would change it, plus a random walk of the bend.
`motion.py` has that model, `beam.py` sums exp(Σ ℓ) over its likely courses, `smoothing.py` fits the best of them to all
its pixels, and `pixels.py` reads the maps. Arrays have a row for each hypothesis or pixel, and a column for each
derivative.
"""
