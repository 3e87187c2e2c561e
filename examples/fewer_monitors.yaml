# What does each estimator recover as monitors are taken away? GÉANT needs 12 for every link.
topology: sndlib/geant
backend: vm
seeds: 8
jitter: 0.1
probes: 20
budget: [12, 10, 8, 6, 4]
estimator: [least-squares, nnls, l1, ridge.py:estimate]
