"""A run's report, and a plan's map, each as one page that works offline."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from linktomo.base.atomic import FilePath, write_atomically
from linktomo.reports.link_charts import link_charts
from linktomo.reports.network_map import NetworkMap, network_map
from linktomo.reports.pages.template import render_page
from linktomo.reports.saved_run import SavedRun, read_run
from linktomo.reports.text import results
from linktomo.storage.documents import Document
from linktomo.storage.result import Survey
from linktomo.storage.result_file import result_document
from linktomo.storage.run_folder import REPORT
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Topology

# A link's sum of paths shows this many terms, of at least this size: what a reader can take in.
MOST_TERMS = 30
SMALLEST_TERM = 0.01
LINKS_AT_ONCE = 256  # every link's terms at once would be a dense matrix of links by paths


def write_report(folder: FilePath, run: SavedRun | None = None) -> Path:
    """Write report.html from a run's folder, which ``run`` may hold already; return its path."""
    path = Path(folder) / REPORT
    write_atomically(report_page(run or read_run(folder)), path)
    return path


def report_page(run: SavedRun) -> str:
    result, estimate = run.result, run.result.estimate
    charts = list(link_charts(estimate, run.comparison))
    data = {
        "map": asdict(run.map),
        "routes": _routes(run.plan),
        "links": _links(run),
        "paths": [
            vars(path) | {"noise_ms": noise}
            for path, noise in zip(estimate.paths, run.noise_ms, strict=True)
        ],
        "basis": run.comparison.basis,
        "charts": [asdict(c) | {"extent": c.extent, "named": c.named} for c in charts],
        "decimals": results.decimals(estimate),
    }
    if isinstance(result, Survey):
        summary, problems = _range_sentence(estimate), []
        columns = results.estimate_columns(estimate)
    else:
        summary, problems = results.error_sentence(result), list(result.problems)
        columns = results.result_columns(result)
    return render_page(
        "report.html",
        ["charts.js", "report.js"],
        data,
        plan=run.plan,
        result=result,
        made=result.provenance,
        comparison=run.comparison,
        summary=summary,
        problems=problems,
        coverage=results.coverage_sentence(estimate),
        set_aside=sum(path.set_aside for path in estimate.paths),
        charts=charts,
        columns=columns,
        bounds_columns=results.bounds_columns(estimate),
    )


def _links(run: SavedRun) -> list[Document]:
    """Each link's stored fields, its truth, and the sum of paths that gives its delay."""
    estimate = run.result.estimate
    links: list[Document] = result_document(run.result)["links"]
    for link, truth in zip(links, run.comparison.links, strict=True):
        if run.comparison.basis:
            link["truth"] = truth._asdict()
    measured = np.array([path.delay_ms or 0.0 for path in estimate.paths])
    known = [i for i, link in enumerate(estimate.links) if link.estimated_ms is not None]
    for start in range(0, len(known), LINKS_AT_ONCE):
        block = known[start : start + LINKS_AT_ONCE]
        for i, multiples in zip(block, run.solution.terms(block), strict=True):
            links[i]["sum"] = _sum(multiples, measured)
    return links


def _range_sentence(estimate: Estimate) -> str:
    delays = [link.estimated_ms for link in estimate.links if link.estimated_ms is not None]
    if not delays:
        return "no link was identified"
    places = results.decimals(estimate)
    return f"links take {min(delays):.{places}f} to {max(delays):.{places}f} ms"


def plan_page(plan: Plan, drawing: NetworkMap, caption: str) -> str:
    links = [{"identifiable": link.identifiable, "reason": link.reason} for link in plan.links]
    data = {"map": asdict(drawing), "routes": _routes(plan), "links": links}
    return render_page("plan.html", ["plan.js"], data, caption=caption)


def _routes(plan: Plan) -> list[list[int]]:
    index = {node: i for i, node in enumerate(plan.nodes)}
    return [[index[node] for node in path] for path in plan.paths]


def _sum(multiples: Floats, measured: Floats) -> dict[str, object]:
    """A link's delay as a sum of paths. With redundant paths, the many slight terms are lumped."""
    sizes = abs(multiples).round(6)
    largest = [
        i for i in np.argsort(-sizes, kind="stable")[:MOST_TERMS] if sizes[i] >= SMALLEST_TERM
    ]
    rest = np.setdiff1d(np.flatnonzero(sizes), largest)
    shown = sorted(largest, key=lambda i: multiples[i] < 0)
    return {
        "terms": [[int(i), round(float(multiples[i]), 6)] for i in shown],
        "others": len(rest),
        "others_ms": float(multiples[rest] @ measured[rest]),
    }


def live_page(topology: Topology, plan: Plan, controls: bool = True) -> str:
    """Without ``controls`` it is a real network's: nothing can be set, or shown as set."""
    drawing = network_map(plan, topology.positions, topology.geographic)
    scripts = ["live_map.js", "live_history.js", "live.js"]
    data = {"map": asdict(drawing), "controls": controls}
    return render_page("live.html", scripts, data, name=topology.name, controls=controls)
