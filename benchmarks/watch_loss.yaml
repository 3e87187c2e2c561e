# How soon a watch locates 20% loss, and then its end, on eight links that the seed picks.
#
#     linktomo watch sndlib/geant --scenario benchmarks/watch_loss.yaml
duration_s: 155
events:
  - {at_s: 5, link: random, loss_pct: 20}
  - {at_s: 14, link: same, restore: true}
  - {at_s: 23, link: random, loss_pct: 20}
  - {at_s: 32, link: same, restore: true}
  - {at_s: 41, link: random, loss_pct: 20}
  - {at_s: 50, link: same, restore: true}
  - {at_s: 59, link: random, loss_pct: 20}
  - {at_s: 68, link: same, restore: true}
  - {at_s: 77, link: random, loss_pct: 20}
  - {at_s: 86, link: same, restore: true}
  - {at_s: 95, link: random, loss_pct: 20}
  - {at_s: 104, link: same, restore: true}
  - {at_s: 113, link: random, loss_pct: 20}
  - {at_s: 122, link: same, restore: true}
  - {at_s: 131, link: random, loss_pct: 20}
  - {at_s: 140, link: same, restore: true}
