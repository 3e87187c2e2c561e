"""Measure a network of one link, whose two ends are loopback addresses of this Linux machine.

The hosts table gives each monitor's address, and a command that runs a program on it. Here that is
`env`, which runs it locally. For your own network, write `ssh HOST` there, and pass the file of
your OSPF link-state database in place of the graph.
"""

from datetime import datetime
from pathlib import Path

import networkx as nx

from linktomo import api

network = nx.Graph([("left", "right")])
hosts = Path(__file__).with_name("measure_loopback.hosts.csv")
out = f"runs/loopback-{datetime.now():%Y%m%d-%H%M%S}"  # a measurement needs a new folder

survey = api.measure(network, out, hosts=hosts, probes=10)

for link in survey.estimate.links:
    print(f"{link.source} - {link.target}: {link.estimated_ms:.4f} ms")
print(f"The report is {out}/report.html")
