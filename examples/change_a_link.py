"""Keep one testbed up: measure it, slow a link, cut another, and measure again each time."""

from linktomo import api


def show(title, result):
    print(f"{title} ({result.verdict})")
    for link in result.estimate.links:
        found = link.reason or f"{link.estimated_ms:.2f} ms"
        print(f"  {link.source} - {link.target}: {found}")


with api.open_testbed("campus.csv", backend="vm", probes=5) as testbed:
    show("At first", testbed.measure())

    testbed.set_link("north", "south", add_delay_ms=4)
    show("Slower", testbed.measure())

    testbed.set_link("north", "south", cut=True)
    show("Cut", testbed.measure())

    print(testbed.execute("physics", ["ip", "route"]))
