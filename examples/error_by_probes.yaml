# How does the error fall as each path gets more probes?
topology: sndlib/geant
backend: vm
seeds: 3
jitter: [0.1, 0.5]
probes: [4, 16, 64, 256]
