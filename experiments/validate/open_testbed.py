"""A testbed that stays up, to be measured, changed and measured again."""

import math
import os
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.experiments import output
from linktomo.experiments.link_change import apply_change, read_change
from linktomo.experiments.pipeline import Pipeline
from linktomo.experiments.validate.controller_timing import link_delays_ms
from linktomo.experiments.validate.job import TestbedJob
from linktomo.experiments.validate.run import RunSettings, settings_for, validate
from linktomo.storage.result import FAILED, Result
from linktomo.testbed.shell.attach import find_place
from linktomo.testbed.testbed import Testbed


class OpenTestbed:
    """What ``api.open_testbed`` returns.

    It is built when its ``with`` block is entered, or else when it is first needed. ``measure``,
    ``set_link``, ``execute`` and ``close`` are public.
    """

    def __init__(self, job: TestbedJob, progress: Progress, **probing: Any) -> None:
        """``probing`` has keywords of ``measure``, which become its defaults."""
        self.settings = settings_for(job, **probing)  # refuses bad ones before anything is built
        self.pipeline = Pipeline(job, progress)
        self.job = self._initial = job  # as the links are now, and before any ``set_link``
        self._progress, self._probing = progress, probing
        self._testbed: Testbed | None = None
        self._closed = False
        self._one_at_a_time = threading.RLock()

    def __enter__(self) -> "OpenTestbed":
        with self.running():
            return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove the testbed, with every process in it."""
        self._closed = True
        self.pipeline.__exit__()

    def measure(
        self,
        out: str | Path | None = None,
        *,
        tolerance_ms: float | None = None,
        probes: int | None = None,
        width_ms: float | None = None,
        statistic: str | None = None,
        round_trip: bool | None = None,
        pcap: bool | None = None,
    ) -> Result:
        """Probe the links as they are now, and check the estimates against the ground truth.

        The keywords are ``api.run``'s, and default to those that the testbed was opened with.
        ``out`` is a new folder for the run's files. Without it, nothing is left on disk.
        """
        given: dict[str, Any] = {
            "tolerance_ms": tolerance_ms,
            "probes": probes,
            "width_ms": width_ms,
            "statistic": statistic,
            "round_trip": round_trip,
            "pcap": pcap,
        }
        probing = self._probing | {name: own for name, own in given.items() if own is not None}
        settings = settings_for(self.job, **probing)
        if out is not None:
            return self.run(settings, out)
        if pcap:
            raise InputError("pcap needs out, a folder to save it in")
        with tempfile.TemporaryDirectory() as folder:
            return self.validate(settings, Path(folder))

    def set_link(self, source: str, target: str, **fields: float | bool) -> None:
        """Change the link between two nodes, and return once routes have converged.

        The fields are ``delay_ms`` or ``add_delay_ms``, ``loss_pct``, ``weight``, and ``cut=True``
        or ``restore=True``, which brings the link up with the settings that it began with.
        """
        ends = {"source": str(source), "target": str(target)}
        change = read_change(fields | ends, self.job.topology)
        with self.running() as testbed:
            apply_change(testbed, change, self._initial.topology.links[change.link])

    def execute(self, node: str, command: Sequence[str], *, timeout_s: float = 60) -> str:
        """Run a command on a monitor's host, or on another node's switch, and return its output.

        If it fails, or outlasts ``timeout_s`` of real time, this raises ``MachineError`` with the
        end of what it printed. The testbed can still be used.
        """
        words = list(command) if isinstance(command, list | tuple) else []
        is_word = [isinstance(word, str | os.PathLike) and "\0" not in str(word) for word in words]
        if not (words and all(is_word)):
            raise InputError(
                f"a command is a list of strings, as in ['ip', 'route'], not {command!r}"
            )
        if not (isinstance(timeout_s, Real) and 0 < float(timeout_s) < math.inf):
            raise InputError(f"timeout_s must be a positive number, not {timeout_s!r}")
        with self.running() as testbed:
            place = find_place(testbed.describe(), str(node))
            printed = testbed.execute(place, list(map(os.fspath, words)), float(timeout_s))
            testbed.routes()  # which passes on what a user's app printed meanwhile
            return printed

    def run(self, settings: RunSettings, out: str | Path | None) -> Result:
        """Validate, and save it all with a report in a new folder: ``out``, or one in runs/."""
        plan = self.job.plan
        if self._testbed or self._closed:
            with self.running():
                plan = self.pipeline.plan_now()
        folder = output.claim_folder(out, self.job)
        self._progress(f"tolerance {settings.rule}; saving to {folder}")
        return output.carry_out(
            lambda: self.validate(settings, folder), plan, folder, self._progress
        )

    def validate(self, settings: RunSettings, folder: Path) -> Result:
        """Only the plan, the probes and the calibration are saved, in a folder that exists."""
        app = Path(self.job.app or "").name
        hint = f"the rules of the app {app} may be the cause; try without it"
        with self.running():
            try:
                result = validate(self.pipeline, settings, folder)
            except MachineError as error:
                if not app or f"the app {app}" in str(error):
                    raise
                raise MachineError(f"{error}\n  {hint}") from None
        if app and result.verdict == FAILED:
            return replace(result, problems=(*result.problems, hint))
        return result

    def time_by_controller(self, probes: int, statistic: str) -> list[float | None]:
        """Each link's delay by the baseline without monitors, from so many frames each way."""
        with self.running() as testbed:
            answers = []
            for done in range(1, probes + 1):
                answers += testbed.time_links(last=done == probes)
            return link_delays_ms(testbed.layout.ends, answers, statistic)

    def switch_to(self, job: TestbedJob) -> None:
        """Take on the links, plan and seed of another job with the same ``hardware``.

        The switches keep their hash seeds. So while the plan and the weights stay the same, the
        five-tuples that were found are used again.
        """
        assert job.hardware == self.job.hardware
        with self.running() as testbed:
            wanted = enumerate(zip(job.topology.links, testbed.links, strict=True))
            # Links that replay one file are equal even if they start at different samples.
            testbed.set_links({i: new for i, (new, old) in wanted if new != old or new.replay})
            for index in testbed.routes().down:
                testbed.set_link_up(index, True)
            self._initial = job

    @contextmanager
    def running(self) -> Iterator[Testbed]:
        """The testbed, built if need be. Afterwards ``job`` describes its links as they are."""
        with self._one_at_a_time:
            if self._closed:
                raise InputError("this testbed is closed; open another with api.open_testbed")
            if not self._testbed:
                network = self.pipeline.__enter__().network
                assert isinstance(network, Testbed)
                self._testbed = network
            try:
                yield self._testbed
            finally:
                self.job = self.pipeline.job = self._initial.with_links(self._testbed.links)
