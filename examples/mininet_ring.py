"""An ordinary Mininet topology, which linktomo reads as it is:

linktomo show --custom mininet_ring.py --topo ring,5
"""

from mininet.topo import Topo


class Ring(Topo):
    def build(self, size=4):
        switches = [self.addSwitch(f"s{number}") for number in range(1, size + 1)]
        for number, switch in enumerate(switches, start=1):
            self.addLink(switch, switches[number % size], delay=f"{number}ms")


topos = {"ring": Ring}
