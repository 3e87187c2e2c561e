# The faults of docs/lab.md. The seed picks their links, so each student can have their own:
#
#     linktomo watch sndlib/geant --clock virtual --scenario lab_faults.yaml --seed 7 --hide
duration_s: 600
events:
  - {at_s: 30, link: random, add_delay_ms: 3}
  - {at_s: 180, link: random, add_delay_ms: 8}
  - {at_s: 360, link: random, loss_pct: 30}
