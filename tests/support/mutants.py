"""Wrong estimates, which no run may pass."""

from dataclasses import replace


def with_delays(estimate, delays):
    """The estimate with other delays, and intervals of the same widths around them."""
    links = []
    for link, ms in zip(estimate.links, delays, strict=True):
        low, high = (end - link.estimated_ms + ms for end in link.ci95_ms)
        links.append(replace(link, estimated_ms=ms, ci95_ms=(low, high)))
    return replace(estimate, links=tuple(links))


def mutants(estimate):
    delays = [link.estimated_ms for link in estimate.links]
    by_size = sorted(delays)
    return {
        "zeroed": with_delays(estimate, [0.0] * len(delays)),
        "shuffled": with_delays(estimate, [by_size[by_size.index(ms) - 1] for ms in delays]),
        "scaled": with_delays(estimate, [1.5 * ms for ms in delays]),
    }
