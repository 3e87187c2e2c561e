"""The page of a watch. It holds the map, and asks its server for everything that changes."""

from dataclasses import asdict

from linktomo.reports.network_map import network_map
from linktomo.reports.page import render_page
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Topology


def live_page(topology: Topology, plan: Plan) -> str:
    drawing = network_map(plan, topology.positions, topology.geographic)
    scripts = ["live_map.js", "live_history.js", "live.js"]
    return render_page("live.html", scripts, {"map": asdict(drawing)}, name=topology.name)
