"""Reads and writes result.json, and converts an estimate to JSON."""

from dataclasses import dataclass, is_dataclass

from linktomo.base.atomic import FilePath
from linktomo.storage.documents import Document, decode, read_document, write_document
from linktomo.storage.plan_file import next_monitor_document
from linktomo.storage.result import LinkCheck, Provenance, Result, Survey
from linktomo.tomography.inference.estimate import Estimate

FORMAT_VERSION = 1


@dataclass(frozen=True)
class _Checks:
    links: tuple[LinkCheck, ...]


def estimate_document(estimate: Estimate) -> Document:
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "statistic": estimate.statistic,
            "warnings": estimate.warnings,
            "links": [_plain(vars(link)) for link in estimate.links],
            "paths": [_plain(vars(path)) for path in estimate.paths],
        }
    )


def result_document(result: Result | Survey) -> Document:
    """One flat object with the verdict (if any), the provenance, the estimate and the map."""
    provenance = vars(result.provenance) | {"monitors": result.monitors}
    drawing = {"geographic": result.geographic, "positions": _plain(dict(result.positions))}
    document: Document = _plain(provenance) | estimate_document(result.estimate) | drawing
    if isinstance(result, Survey):
        advice = {"next_monitor": next_monitor_document(result.next_monitor)}
        return {"format_version": FORMAT_VERSION} | document | advice
    verdict = {
        "format_version": FORMAT_VERSION,
        "verdict": result.verdict,
        "passed": result.passed,
        "problems": result.problems,
        "tolerance_ms": result.tolerance_ms,
        "set_aside": result.set_aside,
        "stalled_pct": result.stalled_pct,
    }
    for link, check in zip(document["links"], result.checks, strict=True):
        link.update(vars(check))
    return _plain(verdict) | document


def write_result(result: Result | Survey, path: FilePath) -> None:
    write_document(result_document(result), path)


def read_result(path: FilePath) -> Result | Survey:
    """Read a ``Result``, or a ``Survey`` if the file has no verdict fields."""
    document = read_document(path, FORMAT_VERSION)
    # Decode each part separately first, so that an error names the field as it is in the file.
    decode(Estimate, document, path)
    decode(Provenance, document, path)
    parts = {"estimate": document, "provenance": document, "checks": document["links"]}
    if not document.keys() & {"passed", "problems", "tolerance_ms"}:
        return decode(Survey, document | parts, path)
    decode(_Checks, document, path)
    return decode(Result, document | parts, path)


def _plain(fields: Document) -> Document:
    """Convert tuples to lists and dataclasses to dictionaries, as a JSON round trip would."""
    plain = dict(fields)
    for name, value in fields.items():
        if isinstance(value, tuple):
            plain[name] = list(value)
        elif is_dataclass(value):
            plain[name] = _plain(vars(value))
    return plain
