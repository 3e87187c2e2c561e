"""Wrong estimates and wrong links, which no run may pass."""

from dataclasses import replace

from simulated_link import wandering_trace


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


def wrong_configurations(topology):
    """Configurations that the links did not follow. Their ground truth must not pass for these."""

    def changed(change):
        return replace(topology, links=tuple(replace(k, **change(k)) for k in topology.links))

    def shorter(times):
        return changed(lambda k: {"delay_ms": k.delay_ms / times, "skew_ms": k.skew_ms / times})

    wrong = {"twice the delay": shorter(2), "ten times the delay": shorter(10)}
    if not any(link.jitter_ms or link.replay for link in topology.links):
        wrong["jitter not applied"] = changed(lambda k: {"jitter_ms": k.delay_ms / 4})
        wrong["replay not applied"] = changed(lambda k: {"replay": wandering_trace()})
    return wrong
