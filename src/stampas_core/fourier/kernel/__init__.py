"""A real transform of 2N samples, as a complex one of N points that keeps eight lanes busy.

The even and odd samples are the real and imaginary parts of z. A *line* is eight consecutive points of z: eight real
parts and then eight imaginary parts, which fill one cache line. With M = N / 8 lines and W = exp(−2πi / N),

    Z[k + M j] = Σ_lane W^(M lane j) W^(lane k) Σ_line W^(8 line k) z[8 line + lane].

The inner sum is the same on every lane, and is done in place by decimation in frequency. The outer one follows a
transposition of eight lines. The real transform is then ((P + Q) − i W^(k/2) (P − Q)) / 2, with P = Z[k] and
Q = Z[N − k]*. Its inverse is the same two steps in the other order.
"""
