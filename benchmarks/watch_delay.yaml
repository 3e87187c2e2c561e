# How soon a watch locates +5 ms, on each of GÉANT's 36 links in turn.
#
#     linktomo watch sndlib/geant --scenario benchmarks/watch_delay.yaml
duration_s: 155
events:
  - {at_s: 5, link: random, add_delay_ms: 5}
  - {at_s: 9, link: random, add_delay_ms: 5}
  - {at_s: 13, link: random, add_delay_ms: 5}
  - {at_s: 17, link: random, add_delay_ms: 5}
  - {at_s: 21, link: random, add_delay_ms: 5}
  - {at_s: 25, link: random, add_delay_ms: 5}
  - {at_s: 29, link: random, add_delay_ms: 5}
  - {at_s: 33, link: random, add_delay_ms: 5}
  - {at_s: 37, link: random, add_delay_ms: 5}
  - {at_s: 41, link: random, add_delay_ms: 5}
  - {at_s: 45, link: random, add_delay_ms: 5}
  - {at_s: 49, link: random, add_delay_ms: 5}
  - {at_s: 53, link: random, add_delay_ms: 5}
  - {at_s: 57, link: random, add_delay_ms: 5}
  - {at_s: 61, link: random, add_delay_ms: 5}
  - {at_s: 65, link: random, add_delay_ms: 5}
  - {at_s: 69, link: random, add_delay_ms: 5}
  - {at_s: 73, link: random, add_delay_ms: 5}
  - {at_s: 77, link: random, add_delay_ms: 5}
  - {at_s: 81, link: random, add_delay_ms: 5}
  - {at_s: 85, link: random, add_delay_ms: 5}
  - {at_s: 89, link: random, add_delay_ms: 5}
  - {at_s: 93, link: random, add_delay_ms: 5}
  - {at_s: 97, link: random, add_delay_ms: 5}
  - {at_s: 101, link: random, add_delay_ms: 5}
  - {at_s: 105, link: random, add_delay_ms: 5}
  - {at_s: 109, link: random, add_delay_ms: 5}
  - {at_s: 113, link: random, add_delay_ms: 5}
  - {at_s: 117, link: random, add_delay_ms: 5}
  - {at_s: 121, link: random, add_delay_ms: 5}
  - {at_s: 125, link: random, add_delay_ms: 5}
  - {at_s: 129, link: random, add_delay_ms: 5}
  - {at_s: 133, link: random, add_delay_ms: 5}
  - {at_s: 137, link: random, add_delay_ms: 5}
  - {at_s: 141, link: random, add_delay_ms: 5}
  - {at_s: 145, link: random, add_delay_ms: 5}
