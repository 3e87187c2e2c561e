"""The public Python interface: load, plan, run, open_testbed, measure and solve.

These names, and the fields that docs/api.md lists, keep working in every later release. Nothing
else in the ``linktomo`` namespace is public.
"""

import sys as _sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing as _closing
from functools import partial as _partial
from pathlib import Path
from typing import TYPE_CHECKING

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress as _Progress
from linktomo.base.scalars import plain as _plain
from linktomo.storage.result import Result, Survey
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.network import Network as _Network
from linktomo.tomography.plan import Plan
from linktomo.topologies.load import load
from linktomo.topologies.model import Topology

if TYPE_CHECKING:
    from linktomo.experiments.validate.open_testbed import OpenTestbed

__all__ = [
    "Estimate",
    "InputError",
    "MachineError",
    "Plan",
    "Result",
    "Survey",
    "Topology",
    "load",
    "measure",
    "open_testbed",
    "plan",
    "run",
    "solve",
]


def plan(
    topology: object,
    *,
    method: str = "best",
    time_limit: float | None = None,
    seed: int = 0,
    redundancy: int = 0,
    require: Iterable[str] = (),
    forbid: Iterable[str] = (),
    monitors: Iterable[str] | None = None,
    budget: int | None = None,
    ecmp: str = "use",
    survive: str | None = None,
    identify: Iterable[tuple[str, str]] | None = None,
    failures: bool = False,
) -> Plan:
    """Place the fewest monitors, and choose the paths that they are to measure.

    A link is *identified* if its delay follows from the delays of paths between monitors. A plan
    uses only paths that are shortest in both directions, and identifies every link that lies on
    one. The keywords are the flags of ``linktomo plan``.

    Parameters
    ----------
    topology : Topology, or anything that ``load`` takes
        Only its graph and routing weights are read.
    method : {"best", "mp-mps", "mip", "random"}
        "best" searches for the fewest monitors and proves a lower bound. The others are the
        paper's, and take none of ``require``, ``forbid``, ``monitors``, ``survive``, ``identify``.
    time_limit : float, optional
        Seconds to search. By default 10, and more for a large network or with ``survive``.
    seed : int
        Breaks ties in the search, and draws a generated topology.
    redundancy : int
        How many extra paths to measure, so that a wrong measurement leaves a residual.
    require, forbid : iterable of str
        Nodes that must, and that cannot, host a monitor.
    monitors : iterable of str, optional
        Use exactly these monitors, and only choose the paths.
    budget : int, optional
        The most monitors. If they are too few, they identify as many links as they can.
    ecmp : {"use", "avoid"}
        "avoid" uses only paths without a tie, so the plan holds whatever the routers hash.
    survive : {None, "link"}
        "link" places monitors that are still enough after any one link fails.
    identify : iterable of (str, str), optional
        Place monitors only for these links, each named by its ends.
    failures : bool
        Fill in ``Plan.blind_spots``, as ``survive`` also does.

    Returns
    -------
    Plan
        Its ``optimal`` is true only with a proof. A link that it cannot identify has a ``reason``.

    Raises
    ------
    InputError
        If the topology or an option is bad, or the method cannot honour an option.

    Examples
    --------
    >>> geant = plan("sndlib/geant", failures=True)
    >>> len(geant.monitors), geant.optimal, len(geant.blind_spots)
    (12, True, 18)
    >>> len(plan("sndlib/geant", survive="link").monitors)
    16
    >>> plan("sndlib/geant", identify=[("uk1.uk", "fr1.fr")]).monitors
    ('fr1.fr', 'uk1.uk')

    References
    ----------
    X. Wang, M. Malboubi, S. Wang, S. Xu and C.-N. Chuah, "Practical Approach to Identifying
    Additive Link Metrics with Shortest Path Routing".
    """
    from linktomo.tomography.planning.planner import make_plan

    return make_plan(
        _Network.of(load(topology, seed=seed)),
        method=method,
        time_limit=time_limit,
        seed=_plain(seed),
        redundancy=redundancy,
        require=require,
        forbid=forbid,
        monitors=monitors,
        budget=budget,
        ecmp=ecmp,
        survive=survive,
        identify=identify,
        failures=failures,
    )


_plan = plan  # run() has an argument of that name


def run(
    topology: object,
    out: str | Path,
    *,
    plan: Plan | str | Path | None = None,
    backend: str = "auto",
    clock: str | None = None,
    seed: int = 0,
    tolerance_ms: float | None = None,
    probes: int | None = None,
    width_ms: float | None = None,
    statistic: str | None = None,
    round_trip: bool = False,
    jitter_ms: float | None = None,
    loss_pct: float | None = None,
    rate_mbit: float | None = None,
    cross_mbit: float | None = None,
    pcap: bool = False,
    controller_command: Sequence[str] | None = None,
    progress: Callable[[str], None] | None = None,
    routing: str = "openflow",
    jitter_shape: str | None = None,
    loss_burst: float | None = None,
    replay: str | Path | None = None,
    app: str | Path | None = None,
) -> Result:
    """Build the topology as a testbed, probe it, and check what is recovered against the truth.

    The truth is what each link was seen to do to the probes. It reaches only that last check.
    The keywords are the flags of ``linktomo run``.

    Parameters
    ----------
    topology : Topology, or anything that ``load`` takes
        Its links' delays and other conditions are given to the testbed.
    out : str or Path
        A new folder, for the plan, the probes, the result and the report.
    plan : Plan, str or Path, optional
        A plan or its file. By default, one with the fewest monitors is made.
    backend : {"auto", "kernel", "vm", "userspace"}
        Where the testbed runs. "auto" takes the first that works here. Only "vm" needs no root.
    clock : {"virtual", "real"}, optional
        By default the back end's usual one. Only "vm" has the virtual clock.
    seed : int
        Drives the planner, the switches' hashes and the choice of source ports.
    tolerance_ms : float, optional
        One tolerance for every link, in place of each link's own.
    probes : int, optional
        For each path. By default a run probes on until its links can be judged.
    width_ms : float, optional
        Stop once no 95% interval is wider. ``probes`` is then the most to take.
    statistic : {"auto", "robust", "min", "median", "mean"}, optional
        How a path's probes become one delay. The default, "auto", is "robust", or "mean" under
        skewed noise. In the VM on the real clock, the default for quiet links is "min".
    round_trip : bool
        Time each probe and its reply, so that the monitors' clocks need not agree.
    jitter_ms, loss_pct, rate_mbit, cross_mbit : float, optional
        Set that condition on every link, in each direction.
    jitter_shape : {"uniform", "normal", "pareto", "paretonormal"}, optional
        netem's distribution. For all but "uniform", ``jitter_ms`` is a standard deviation.
    loss_burst : float, optional
        The mean length of a run of losses. By default losses are independent.
    replay : str or Path, optional
        A file of measured delays, which every link plays in order. ``jitter_ms`` scales it.
    pcap : bool
        Also save the probes as ``probes.pcap``.
    controller_command : list of str, optional
        Runs the controller's app in os-ken's place, such as ``["ryu-manager"]``.
    app : str or Path, optional
        Your own Ryu or os-ken app, to run beside ours. Its output goes to ``progress``, or stderr.
    progress : callable, optional
        Called with each line of progress.
    routing : {"openflow", "ospf"}
        Switches under our controller, or Linux routers that run an OSPF daemon.

    Returns
    -------
    Result
        A run that does not pass raises nothing: see its ``verdict`` and ``problems``.

    Raises
    ------
    InputError
        If the topology, the plan or an option is bad, or ``out`` is not empty.
    MachineError
        If no back end can run here, or a part of the testbed fails.

    Examples
    --------
    This boots a VM, and so takes some time::

        result = run("sndlib/geant", "runs/first", backend="vm", progress=print)
        print(result.verdict, max(abs(check.error_ms) for check in result.checks))

    References
    ----------
    docs/running.md explains the back ends and probing, and docs/validation.md the verdict.
    """
    keywords = {name: value for name, value in locals().items() if name != "out"}
    # Not entered, so that a bad folder is refused before the testbed is built.
    with _closing(open_testbed(**keywords)) as testbed:
        return testbed.run(testbed.settings, out)


def open_testbed(
    topology: object,
    *,
    plan: Plan | str | Path | None = None,
    backend: str = "auto",
    clock: str | None = None,
    seed: int = 0,
    tolerance_ms: float | None = None,
    probes: int | None = None,
    width_ms: float | None = None,
    statistic: str | None = None,
    round_trip: bool = False,
    jitter_ms: float | None = None,
    loss_pct: float | None = None,
    rate_mbit: float | None = None,
    cross_mbit: float | None = None,
    pcap: bool = False,
    controller_command: Sequence[str] | None = None,
    progress: Callable[[str], None] | None = None,
    routing: str = "openflow",
    jitter_shape: str | None = None,
    loss_burst: float | None = None,
    replay: str | Path | None = None,
    app: str | Path | None = None,
) -> "OpenTestbed":
    """A testbed that stays up, to measure, change and measure again. It takes ``run``'s keywords.

    Returns
    -------
    OpenTestbed
        With the methods ``measure``, ``set_link``, ``execute`` and ``close``. Leaving its ``with``
        block closes it, which removes everything that it started. Its errors are ``run``'s.

    Examples
    --------
    This boots a VM, and so takes some time::

        with open_testbed("sndlib/geant", backend="vm") as testbed:
            before = testbed.measure()
            testbed.set_link("ie1.ie", "uk1.uk", delay_ms=9)
            after = testbed.measure(probes=30)
            print(testbed.execute("ie1.ie", ["ip", "route"]))
    """
    from linktomo.experiments.validate.conditions import Conditions
    from linktomo.experiments.validate.job import assemble
    from linktomo.experiments.validate.open_testbed import OpenTestbed

    def show_app_output(line: str) -> None:
        if app and line.startswith(f"{Path(app).name}: "):
            print(line, file=_sys.stderr)

    report = _Progress(progress or show_app_output)
    job = assemble(
        load(topology, seed=seed),
        _partial(_plan, seed=seed) if plan is None else plan,
        Conditions(jitter_ms, loss_pct, rate_mbit, cross_mbit, jitter_shape, loss_burst, replay),
        report,
        backend=backend,
        clock=clock,
        seed=_plain(seed),
        controller_command=controller_command,
        routing=routing,
        app=app,
    )
    return OpenTestbed(
        job,
        report,
        tolerance_ms=tolerance_ms,
        probes=probes,
        width_ms=width_ms,
        statistic=statistic,
        round_trip=round_trip,
        pcap=pcap,
    )


def measure(
    topology: object,
    out: str | Path,
    *,
    via: str | Sequence[str] | None = None,
    hosts: str | Path | None = None,
    plan: Plan | str | Path | None = None,
    seed: int = 0,
    probes: int | None = None,
    probe_rate: float | None = None,
    statistic: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Survey:
    """Measure the delay of each link of a real network, from its monitors.

    An agent is started on each monitor. Paths are traced, probed in both directions, and traced
    again. A link's value is the mean of its two directions, and includes the time that routers
    take to forward. The monitors' clocks need not agree.

    Parameters
    ----------
    topology : Topology, or anything that ``load`` takes
        Usually the file of an OSPF database.
    out : str or Path
        A new folder, for the plan, the probes, the result and the report.
    via : str or list of str
        A command that runs a program on a monitor, such as ``"ssh {node}"``.
    hosts : str or Path, optional
        A table of the nodes that can host a monitor, with their addresses and commands.
    plan : Plan, str or Path, optional
        A plan or its file. By default, one with the fewest monitors is made.
    seed : int
        Drives the planner, and the choice of source ports.
    probes : int, optional
        For each path, in each direction (default: 30).
    probe_rate : float, optional
        The most packets a second, over all monitors (default: 100).
    statistic : str, optional
        How a path's probes become one delay (default: ``"min"``).
    progress : callable, optional
        Called with each line of progress.

    Returns
    -------
    Survey
        Its ``estimate.warnings`` tell of lost monitors, poor hashing and changed routes.

    Raises
    ------
    InputError
        If the topology, the hosts or an option is bad.
    MachineError
        If no path at all can be measured.

    Examples
    --------
    Two agents on this machine stand in for two routers here:

    >>> import networkx
    >>> pair = networkx.Graph([("127.0.0.1", "127.0.0.2")])
    >>> survey = measure(pair, "pair", via="env NODE={node}", probes=3)
    >>> survey.monitors, survey.estimate.links[0].estimated_ms > 0
    (('127.0.0.1', '127.0.0.2'), True)
    """
    from linktomo.experiments.measure.job import assemble_real
    from linktomo.experiments.measure.run import measure as measure_job
    from linktomo.experiments.measure.run import sampling_for
    from linktomo.tomography.planning.planner import make_plan

    report, loaded = _Progress(progress), load(topology, seed=seed)
    job = assemble_real(
        loaded,
        _partial(make_plan, _Network.of(loaded), seed=_plain(seed)) if plan is None else plan,
        report,
        via=via,
        hosts=hosts,
        probe_rate=_plain(probe_rate),
        seed=_plain(seed),
    )
    return measure_job(job, sampling_for(job, _plain(probes), statistic), out, report)


def solve(
    plan: Plan | str | Path, measurements: str | Path, *, statistic: str | None = None
) -> Estimate:
    """Recover each link's delay and loss from a plan and a table of probes. It needs no testbed.

    A path's delay is the sum of its links' delays, so the measured paths form a linear system. A
    link that the system determines gets a value and a 95% interval. One that probes crossed, but
    that cannot be told from its neighbours, gets bounds instead.

    Parameters
    ----------
    plan : Plan, str or Path
        A plan, or its file.
    measurements : str or Path
        A table with a row for each probe: ``path``, an index into the plan's paths, and
        ``delay_ms``, which is empty for a lost probe. A run's ``calibration.json`` is used if it
        lies beside the table.
    statistic : {"auto", "robust", "min", "median", "mean"}, optional
        How the probes of one path become one delay. By default the run's own, else "auto".

    Returns
    -------
    Estimate
        Its ``to_rows()`` suits ``pandas.DataFrame``, and its ``to_networkx()`` gives a graph.

    Raises
    ------
    InputError
        If a file cannot be read, or the table does not fit the plan.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = Path(folder, "probes.csv")
    ...     _ = table.write_text("path,delay_ms\\n0,4.9\\n0,5.1\\n")
    ...     estimate = solve(plan("grid:1x2"), table)
    >>> estimate.links[0].estimated_ms
    5.0

    References
    ----------
    docs/solver.md explains the statistics, the intervals and the bounds.
    """
    from linktomo.experiments.solve import solve_files

    return solve_files(plan, measurements, statistic)
