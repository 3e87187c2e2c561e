from types import SimpleNamespace

import mininet.net

from linktomo import api
from linktomo.testbed.layout import Layout
from linktomo.testbed.namespaces import mininet_nodes


def test_mininet_is_kept_from_raising_the_hosts_limits(monkeypatch):
    """Its fixLimits sets host-wide sysctls. Where they are high already, nothing would show."""
    calls = []
    monkeypatch.setattr(mininet.net.Mininet, "inited", False)
    monkeypatch.setattr(mininet.net, "fixLimits", lambda: calls.append("fixLimits"))
    layout = Layout(api.Topology("one switch", ("a",), ()), [])
    built = mininet_nodes.build_mininet(layout, None, lambda name, **_: SimpleNamespace(), False)
    assert (len(built.switches), calls) == (1, [])
