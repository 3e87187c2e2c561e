# Tomography beside the usual way in SDN: the controller times a packet across each link.
topology: sndlib/abilene
backend: vm
seeds: 6
jitter: [0, 0.1, 0.5]
probes: 10
estimator: [least-squares, controller]
