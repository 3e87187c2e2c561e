"""The page about a series of delay samples. Its charts are images, and it has no script."""

import base64
from collections.abc import Mapping

from linktomo.reports.noise_profile import NoiseProfile
from linktomo.reports.pages.html import render_page
from linktomo.reports.text.samples import needs_table, sentences
from linktomo.storage.samples_file import Samples


def samples_page(
    name: str, samples: Samples, profile: NoiseProfile, svg_charts: Mapping[str, bytes]
) -> str:
    return render_page(
        "samples.html",
        [],
        {},
        name=name,
        warnings=samples.warnings,
        charts={key: base64.b64encode(svg).decode() for key, svg in svg_charts.items()},
        says=sentences(samples, profile),
        needs=needs_table(samples, profile),
    )
