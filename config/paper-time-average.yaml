# The paper's sensitivity study with the preset paper-time-average: its 13 waveforms in two days of
# simulated O2 noise, whose slides give 235 years of background.
detectors:
  H1: {noise: O2-H1}
  L1: {noise: O2-L1}
span: [1185580818, 1185753618]
seed: 2021
preset: paper-time-average
background: {lags: all}
injections:
  waveforms: [ADI-A, ADI-B, ECBC-A, ECBC-B, ECBC-C, ECBC-D, ECBC-E, ECBC-F,
              ISCOchirp-A, ISCOchirp-B, ISCOchirp-C, SG-C, WNB-A]
  count: 120
  far: 0.02
