"""``load``: reads any supported input and returns a Topology."""

import os
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.quantities import MEGABITS, Numbers
from linktomo.topologies import bundled, generators
from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.model import Topology
from linktomo.topologies.normalise import normalise
from linktomo.topologies.readers.detect import read_path
from linktomo.topologies.readers.mininet import MininetNetwork, read_topo
from linktomo.topologies.readers.networkx_formats import read_graph
from linktomo.topologies.readers.ospf.dump import OSPF_ORIGIN


def load(
    source: object,
    *,
    seed: int = 0,
    weights: str = "file",
    symmetric: str | None = None,
    reference_bandwidth: float | str | None = None,
    delay_unit: str | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    area: int | str | None = None,
    process: int | str | None = None,
) -> Topology:
    """Read a network: its nodes, and its links with their routing weights and delays.

    A file is recognised by its content. No code in it is ever run.

    Parameters
    ----------
    source : str, path, NetworkX graph, Mininet Topo or Topology
        A file in any supported format, a folder of Rocketfuel files or of OSPF dumps, a bundled
        name such as "sndlib/geant", or a generator ("er:N,P", "ba:N,D", "grid:RxC", "fattree:K").
        A Topology is returned as it is.
    seed : int
        Seeds the generators, and the random delays of links for which the input gives none.
    weights : {"file", "unit", "capacity", "delay"}
        The routing costs. "file" takes the input's, and 1 where it has none.
    symmetric : {"min", "max", "mean"}, optional
        Gives one weight to a link whose two directions have different weights. By default each
        direction keeps its own.
    reference_bandwidth : float or str, optional
        With "capacity", a link's weight is this divided by its capacity. In Mbit/s, or text such
        as "10Gbps". By default 100 Gbit/s, or the fastest link if that is faster.
    delay_unit : {"s", "ms", "us", "ns"}, optional
        The unit of delays that come without one.
    columns : sequence of str, optional
        What a table's columns hold, in order and whatever its header says, such as
        ["source", "target", "-", "delay_us"]. A dash skips a column.
    encoding : str, optional
        The encoding of a file that is not Unicode, if it is not Windows-1252.
    area : int or str, optional
        The area to read from an OSPF database, such as 1 or "0.0.0.1". By default the backbone,
        or else the area with the most routers.
    process : int or str, optional
        The process to read from an OSPF database, such as 1, or "1/red" in the VRF "red".

    Returns
    -------
    Topology
        The network. Its `warnings` list what the reader changed or assumed.

    Raises
    ------
    InputError
        If the input cannot be read. The message names the file, the line and the cause.

    Examples
    --------
    >>> geant = load("sndlib/geant")
    >>> len(geant.nodes), len(geant.links), geant.delay_source
    (22, 36, 'link length at 200 km/ms')
    """
    area, process = (None if choice is None else str(choice) for choice in (area, process))
    if isinstance(source, Topology):
        if weights != "file" or any(
            [symmetric, reference_bandwidth, delay_unit, columns, encoding, area, process]
        ):
            raise InputError(
                "this Topology has been read already; load its source with these options"
            )
        return source
    if isinstance(columns, str):
        columns = columns.split(",")
    names = [name.strip() for name in columns] if columns else None
    reference = _reference(reference_bandwidth)
    options = Options(seed, weights, symmetric, reference, delay_unit, names, area, process)
    if reference_bandwidth is not None and weights != "capacity":
        raise InputError("--reference-bandwidth needs --weights capacity")
    draft = _read(source, options, encoding)
    if (area or process) and not draft.origin.startswith(OSPF_ORIGIN):
        raise draft.error(f"--area and --process are for OSPF databases, not for {draft.origin}")
    return normalise(draft, options)


def _reference(bandwidth: float | str | None) -> Fraction | None:
    if bandwidth is None:
        return None
    try:
        mbit = Numbers([]).exact(str(bandwidth), MEGABITS)
    except ValueError as error:
        raise InputError(f"--reference-bandwidth {error}") from None
    if not mbit:
        raise InputError("--reference-bandwidth must be above 0")
    return mbit


def _read(source: object, options: Options, encoding: str | None) -> Draft:
    if isinstance(source, str | os.PathLike):
        return _read_named(os.fspath(source), options, encoding)
    # Duck typing avoids importing NetworkX and Mininet.
    if hasattr(source, "is_directed") and hasattr(source, "adj"):
        return read_graph(source, options)
    is_topo = hasattr(source, "isSwitch") and not isinstance(source, type)
    if is_topo or isinstance(source, MininetNetwork):
        return read_topo(source, options)
    raise InputError(
        f"cannot load a {type(source).__name__}: give a path, a name, a NetworkX graph "
        "or an instance of a Mininet Topo"
    )


def _read_named(name: str, options: Options, encoding: str | None) -> Draft:
    if not name.strip():
        raise InputError("the topology's name is empty")
    path = Path(os.path.expanduser(name))
    if os.path.isfile(path):
        return read_path(path, options, encoding)
    if generators.is_generator(name):
        return generators.generate(name, options.seed)
    if os.path.exists(path):
        return read_path(path, options, encoding)
    if known := bundled.find(name):
        return bundled.read_bundled(known, options)
    if path.suffix:  # no bundled name has a dot
        raise InputError("no such file", name)
    raise InputError(f"no such file or bundled network. {bundled.advice(name)}", name)
