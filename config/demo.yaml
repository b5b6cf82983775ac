# Two hours of simulated O2 noise up to 500 Hz, with one signal hidden in it.
detectors:
  H1: {noise: O2-H1}
  L1: {noise: O2-L1}
span: [1185580818, 1185588018]
maps: {fmax: 500}
signals:
  - {waveform: ADI-A, time: 1185584500, hrss: 2.5e-22, ra: 150, dec: 45, psi: 20, inclination: 30}
