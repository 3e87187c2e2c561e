"""A watch's ``--out`` folder: its history, its replay, and the token and port of its server."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.base.wording import name_of_ends
from linktomo.experiments.job import Job
from linktomo.experiments.watch import registry
from linktomo.experiments.watch.server import Server, listening_address
from linktomo.reports.pages.replay import write_replay
from linktomo.storage.documents import Document
from linktomo.storage.history import HISTORY, History

TOKEN = "token"


@contextmanager
def open_history(
    job: Job, folder: Path | None, page_data: Document, progress: Progress
) -> Iterator[History]:
    """The folder's history, or a new one. However the watch ends, its replay is then written."""
    if not folder:
        yield History()
        return
    with _claimed(folder):
        history = History(folder / HISTORY, progress)
        _check_same_network(history, job, folder)
        links = [[link.source, link.target, *map(str, link.weights)] for link in job.topology.links]
        history.facts |= {"links": links, "page": page_data, "score": None}
        before = history.last_state()
        try:
            yield history
        finally:
            if history.last_state() != before:  # else the watch failed to start
                history.save()
                try:
                    progress(f"wrote {write_replay(folder, history)}")
                except (OSError, InputError) as error:
                    progress(f"warning: no replay was written ({error}); try `linktomo report`")
            elif not before:  # leave the folder empty, so that any job can use it
                for name in (TOKEN, HISTORY):
                    (folder / name).unlink(missing_ok=True)


def open_server(port: int, folder: Path | None, history: History, progress: Progress) -> Server:
    """A server with the token and port of the folder's last watch, as far as they can be had."""
    if not folder:
        return Server(port)
    file, last_port = folder / TOKEN, history.facts.get("port", 0)
    token = registry.read_token(file)
    _, chosen_port = listening_address(port)
    try:
        server = Server(chosen_port or last_port, token)
    except MachineError:
        if chosen_port:
            raise
        server = Server(0, token)
        progress(f"warning: port {last_port} is taken, so the watch has a new address")
    history.facts["port"] = server.server_port
    if not token:
        if last_port:
            progress(f"warning: {file} is missing or not private, so the watch has a new token")
        try:
            registry.write_token(file, server.token).close()
        except OSError as error:
            progress(f"warning: cannot write {file}: {error.strerror}")
    return server


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and lock it. The kernel unlocks it if this process is killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not (folder / HISTORY).is_file():
            raise InputError("this folder is neither empty nor a watch's; name a new one", folder)
        os.close(os.open(folder / HISTORY, os.O_WRONLY | os.O_CREAT, 0o666))
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot record in this folder: {error.strerror}", folder) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("a running watch is using this folder", folder) from None
        yield
    finally:
        os.close(descriptor)


def _check_same_network(history: History, job: Job, folder: Path) -> None:
    """The history goes by the links' numbers. Their delays and weights may have changed."""
    if not (last := history.last_state()):
        return
    was_emulated = history.facts["page"]["controls"]
    old = [(link["source"], link["target"]) for link in last["links"]]
    new = [(link.source, link.target) for link in job.topology.links]
    if was_emulated != job.emulated:
        difference = "a testbed" if was_emulated else "a real network"
    elif odd := set(map(frozenset, old)) ^ set(map(frozenset, new)):
        difference = f"only one of the two has the link {name_of_ends(*min(map(sorted, odd)))}"
    elif old != new:
        difference = "its links are listed in another order"
    else:
        return
    cause = f"this folder holds a watch of another network ({last['topology']}: {difference})"
    raise InputError(f"{cause}; name a new folder", folder)
