"""Link delays as the controller times them, without monitors: see ``controller.link_timer``."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from linktomo.controller.rules import ECHO_PORT
from linktomo.tomography.inference.path_statistics import reduce_path

Port = tuple[int, int]  # a switch's number, and its port's


def link_delays_ms(
    links: Sequence[tuple[Port, Port]], answers: Iterable[tuple[int, int, float]], statistic: str
) -> list[float | None]:
    """The mean of each link's two directions, less half of each of its switches' echo time.

    A link gets None if one of those four never answered.

    >>> answers = [(1, 2, 7.0), (2, 2, 9.0), (1, ECHO_PORT, 1.0), (2, ECHO_PORT, 3.0)]
    >>> link_delays_ms([((1, 2), (2, 2)), ((1, 3), (3, 2))], answers, "median")
    [6.0, None]
    """
    samples = defaultdict(list)
    for switch, port, ms in answers:
        samples[switch, port].append(ms)
    typical_ms = {port: reduce_path(ms, statistic).delay_ms for port, ms in samples.items()}

    def delay_ms(ends: tuple[Port, Port]) -> float | None:
        try:
            return sum(typical_ms[end] - typical_ms[end[0], ECHO_PORT] for end in ends) / 2
        except KeyError:
            return None

    return list(map(delay_ms, links))
