"""A series of delay samples in words, as a table, and as JSON."""

from linktomo.base.wording import count
from linktomo.reports.noise_profile import NoiseProfile
from linktomo.reports.text.table import TextTable
from linktomo.storage.documents import Document
from linktomo.storage.samples_file import Samples

FORMAT_VERSION = 1


def samples_document(samples: Samples, profile: NoiseProfile) -> Document:
    return {
        "format_version": FORMAT_VERSION,
        "kind": samples.kind,
        "interval_s": samples.interval_s,
        **profile._asdict(),
        "needs": [need._asdict() for need in profile.needs],
        "warnings": samples.warnings,
    }


def sentences(samples: Samples, profile: NoiseProfile) -> dict[str, str]:
    """The findings, by topic."""
    p, sent = profile, profile.samples + profile.lost
    pace = f", {_duration(samples.interval_s)} apart" if samples.interval_s else ""
    level = "No change of level was found."
    if p.moving_level_ms:
        level = (
            "The level moves: the mean of a tenth of the series ranges from "
            f"{p.moving_level_ms[0]:.5g} to {p.moving_level_ms[1]:.5g} ms."
        )
    loss = "No probe was lost."
    if bursts := sum(p.loss_bursts.values()):
        loss = (
            f"Lost: {p.lost:,} of {sent:,} ({100 * p.lost / sent:.2g}%), in "
            f"{count(bursts, 'burst')} of mean length {p.lost / bursts:.2f} (longest "
            f"{max(p.loss_bursts):,}). Independent losses would give {sent / p.samples:.2f}."
        )
    return {
        "source": f"{count(p.samples, 'sample')}{pace}, from {samples.kind}",
        "spread": f"Minimum {p.min_ms:.5g}, median {p.median_ms:.5g}, mean {p.mean_ms:.5g}, "
        f"standard deviation {p.sd_ms:.3g} ms.",
        "tail": f"95% are within {p.p95_ms:.5g} ms, 99% within {p.p99_ms:.5g}, and the largest is "
        f"{p.max_ms:.5g}.",
        "correlation": f"Autocorrelation at lag 1 is {p.autocorrelation:.2f}. Over all lags, the "
        f"samples are worth {p.effective_samples:,.0f} independent ones.",
        "level": level,
        "loss": loss,
    }


def needs_table(samples: Samples, profile: NoiseProfile) -> tuple[str, TextTable, list[str]]:
    """The table's title, the table, and what its marks mean."""
    rows: dict[float, list[str]] = {}
    headings: dict[int | None, str] = {0: "within"}
    notes = {}
    for precision_ms, spacing, probes, checked in profile.needs:
        if spacing and samples.interval_s:
            headings[spacing] = f"every {_duration(spacing * samples.interval_s)}"
        else:
            headings[spacing] = f"1 in {spacing}" if spacing else "spread over it all"
        if probes:
            cell = f"{'' if checked else '~'}{probes:,}"
            if not checked:
                notes["~"] = "predicted, as the series is too short to check it."
        elif spacing:
            cell = "none"
            notes[cell] = "the level moves, so no number will do in a tenth of the series' time."
        else:
            cell = f"> {len(samples.delays_ms):,}"
        rows.setdefault(precision_ms, [f"±{precision_ms:g} ms"]).append(cell)
    title = "Probes to send, for their mean to be this close to the series' mean 95 times in 100"
    table = TextTable.of_rows(list(headings.values()), list(rows.values()))
    return title, table, [f"{mark}: {meaning}" for mark, meaning in notes.items()]


def _duration(seconds: float) -> str:
    for unit, size, least in (("h", 3600, 7200), ("min", 60, 120), ("s", 1, 0.9995)):
        if seconds >= least:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1000:.3g} ms"
