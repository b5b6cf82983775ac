# GW170817 in 32 s of open data. Put GWOSC's 4096 Hz files of the event in a folder `data` beside this file.
detectors:
  H1: {files: [data]}
  L1: {files: [data]}
preset: paper-time-average
coherent: {rveto: null}   # the chirp is over four times louder in L1 than in H1
