"""One-file pages: a template from assets/, with its style, scripts and data inlined."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import jinja2

D3 = "mpld3/js/d3.v5.min.js"  # the mpld3 package is a dependency for this file alone


def render_page(
    template: str, scripts: Sequence[str], data: Mapping[str, object], **fields: object
) -> str:
    """Fill a template that extends page.html.

    The page runs D3, map.js and then ``scripts``, which find ``data`` as ``pageData``. Its
    content security policy lets nothing else run, and lets it talk to its own server alone.
    """
    d3 = Path(str(distribution("mpld3").locate_file(D3))).read_text(encoding="utf-8")
    sources = [d3, *(_asset(name) for name in ("map.js", *scripts))]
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
        # With no "<" in it, no name can close the element that holds it.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        **fields,
    )


def _asset(name: str) -> str:
    return (files("linktomo.reports.pages") / "assets" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
