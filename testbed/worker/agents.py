"""A testbed's agents: a forked process in each monitor's host."""

import os
import resource
from multiprocessing.connection import Connection

from linktomo.probes.agent import server, stamp
from linktomo.probes.agent.json_pipe import JsonPipe, json_line
from linktomo.probes.agent.messages import ListeningAddress
from linktomo.probes.agent_pool import AgentPool, read_number
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring


class ForkedAgents(AgentPool):
    """They share the worker's clock. The loss of one ends the job."""

    def __init__(self, wiring: Wiring, supervisor: Supervisor) -> None:
        super().__init__(supervisor.timeout_s)
        self._supervisor = supervisor
        self._children = {}
        stamp.blank_packets()  # once, and not in every child
        for monitor in wiring.layout.monitors:
            host = wiring.layout.host(monitor)
            with system.network_of(wiring.pid(host)):
                child = supervisor.fork(f"the agent on {monitor}", f"agent-{host}", _serve)
            self._children[monitor] = child
            self.pipes[monitor] = JsonPipe(child.pipe.fileno(), child.pipe.fileno())
        self.pids = [child.pid for child in self._children.values()]
        # All of a test host's addresses are inside its own network namespace.
        listen = json_line(["listen", ListeningAddress("0.0.0.0", stamp.PORT)])
        self.ask(dict.fromkeys(self.pipes, listen), read_number)

    def _lose(self, monitor: str, cause: str) -> None:
        raise self._supervisor.explain(f"lost the agent on {monitor}: {cause}")


def _serve(connection: Connection) -> None:
    # select() takes only low descriptors, so all that were inherited from the worker are closed.
    os.dup2(connection.fileno(), 0)
    os.closerange(3, resource.getrlimit(resource.RLIMIT_NOFILE)[0])
    server.serve(JsonPipe(0, 0))
