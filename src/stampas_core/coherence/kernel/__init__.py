"""The coherent sums of one detector's candidates against the other detectors' maps.

Mini-lags are on the vector lanes (see lanes.py), 16 at a time. For each such group, one pass gathers a candidate's
pixels and leaves their products in scratch arrays of [pair, pixel, real or imaginary, lane], which stay in cache for
the pass that takes the residuals. Pixels come in order of frequency, and the delay scan sums them in narrow bands
first, so it costs bands × delays however many pixels a glitch has.

The result of a lane is its *key*, a float32 ≥ 1 that rises with the statistic. Its top bits are its histogram bin.
"""
