# Grades the solver of docs/lab.md against linktomo's own, on the same simulated probes.
topology: sndlib/geant
backend: simulated
seeds: 10
jitter: 0.5
probes: 10
redundancy: 30  # paths beyond the 36 that are needed
estimator: [lab_solver.py:estimate, least-squares]
