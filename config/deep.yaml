# The paper's sensitivity study with the preset deep: its 13 waveforms and random tracks, in 32 hours of
# simulated O2 noise, whose slides give 104 years of background.
detectors:
  H1: {noise: O2-H1}
  L1: {noise: O2-L1}
span: [1185580818, 1185696018]
seed: 2021
blind: true
preset: deep
background: {lags: all}
injections:
  waveforms: [ADI-A, ADI-B, ECBC-A, ECBC-B, ECBC-C, ECBC-D, ECBC-E, ECBC-F,
              ISCOchirp-A, ISCOchirp-B, ISCOchirp-C, SG-C, WNB-A, track]
  count: 80
  far: 0.02
