"""Builds the HTML pages: a run's report, a plan's map and the live dashboard.

Each is a template from assets/ with its style, scripts and data inlined, so it works offline.
"""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np

from linktomo.base.atomic import FilePath, write_atomically
from linktomo.reports.link_charts import link_charts
from linktomo.reports.network_map import NetworkMap, network_map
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

# A link's delay is shown as a weighted sum of path delays. To keep the sum readable, it lists at
# most MAX_TERMS terms, each with a coefficient of at least MIN_COEFFICIENT.
MAX_TERMS = 30
MIN_COEFFICIENT = 0.01
LINKS_AT_ONCE = 256  # avoids building the whole dense links-by-paths matrix
D3 = "mpld3/js/d3.v5.min.js"  # the mpld3 package is a dependency for this file alone


def write_report(folder: FilePath, run: SavedRun | None = None) -> Path:
    """Write report.html in a run's folder and return its path. Pass ``run`` if already loaded."""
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
        scope=results.SCOPE,
        set_aside=estimate.set_aside,
        charts=charts,
        columns=columns,
        bounds_columns=results.bounds_columns(estimate),
    )


def _links(run: SavedRun) -> list[Document]:
    """Each link's stored fields, its reference values, and its delay as a sum of paths."""
    estimate = run.result.estimate
    links: list[Document] = result_document(run.result)["links"]
    for link, truth in zip(links, run.comparison.links, strict=True):
        if run.comparison.basis:
            link["truth"] = truth._asdict()
    measured = np.array([path.delay_ms or 0.0 for path in estimate.paths])
    known = [i for i, link in enumerate(estimate.links) if link.estimated_ms is not None]
    for start in range(0, len(known), LINKS_AT_ONCE):
        block = known[start : start + LINKS_AT_ONCE]
        for i, coefficients in zip(block, run.solution.terms(block), strict=True):
            links[i]["sum"] = _sum(coefficients, measured)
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


def _sum(coefficients: Floats, measured: Floats) -> dict[str, object]:
    """A link's delay as a weighted sum of path delays, with the small terms combined into one."""
    sizes = abs(coefficients).round(6)
    largest = [
        i for i in np.argsort(-sizes, kind="stable")[:MAX_TERMS] if sizes[i] >= MIN_COEFFICIENT
    ]
    rest = np.setdiff1d(np.flatnonzero(sizes), largest)
    shown = sorted(largest, key=lambda i: coefficients[i] < 0)
    return {
        "terms": [[int(i), round(float(coefficients[i]), 6)] for i in shown],
        "others": len(rest),
        "others_ms": float(coefficients[rest] @ measured[rest]),
    }


def live_data(topology: Topology, plan: Plan, controls: bool = True) -> Document:
    """For the live page. ``controls`` is False for a real network, whose links cannot be set."""
    drawing = network_map(plan, topology.positions, topology.geographic)
    return {"name": topology.name, "map": asdict(drawing), "controls": controls}


def render_live(data: Document, template: str = "live.html", scripts: Sequence[str] = ()) -> str:
    """The live page, or a ``template`` that extends it and runs further ``scripts``."""
    scripts = ["live_map.js", "live_history.js", "live_lab.js", "live.js", *scripts]
    return render_page(template, scripts, data, name=data["name"], controls=data["controls"])


def render_page(
    template: str, scripts: Sequence[str], data: Mapping[str, object], **fields: object
) -> str:
    """Render a template that extends page.html.

    The page runs D3, map.js and then ``scripts``, which see ``data`` as ``pageData``. Its content
    security policy blocks all other scripts, and connections to any server but its own.
    With no ``scripts``, it runs none at all.
    """
    d3 = Path(str(distribution("mpld3").locate_file(D3))).read_text(encoding="utf-8")
    sources = [d3, *(_asset(name) for name in ("map.js", *scripts))] if scripts else []
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        scripts=sources,
        script_hashes=[_digest(source) for source in sources],
        # Escape "<" so that a node name cannot close the <script> element.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        **fields,
    )


def _asset(name: str) -> str:
    return (files("linktomo.reports.pages") / "assets" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
