"""Place monitors on a NetworkX graph, with and without a budget."""

import networkx as nx

from linktomo import api

graph = nx.petersen_graph()  # an edge's "weight" is its routing cost, which is 1 by default

plan = api.plan(graph)
print(f"{len(plan.monitors)} monitors identify all {len(plan.links)} links.")
print(f"Proven optimal: {plan.optimal}")
for path in plan.paths:
    print("  measure", " -> ".join(path))

cheaper = api.plan(graph, budget=5)
identified = sum(link.identifiable for link in cheaper.links)
print(f"{len(cheaper.monitors)} monitors identify {identified} links.")
for link in cheaper.links:
    if not link.identifiable:
        print(f"  {link.source} - {link.target}: {link.reason}")
