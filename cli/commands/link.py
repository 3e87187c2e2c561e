"""``linktomo link``: list or change the links of a running watch."""

import argparse
import time

from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.experiments.watch.client import Client
from linktomo.experiments.watch.terminal import links_table, paths_table
from linktomo.storage.documents import Document

WAIT_S = 60  # how long --wait waits; most changes are detected within seconds
_CHANGES = ("delay_ms", "add_delay_ms", "loss_pct", "weight", "cut", "restore")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "ends", nargs="*", metavar="NODE", help="the link's two ends; with none, list every link"
    )
    delay = parser.add_mutually_exclusive_group()
    for group, flag, field, metavar, meaning in (
        (delay, "--delay", "delay_ms", "MS", "set the one-way delay"),
        (delay, "--add-delay", "add_delay_ms", "MS", "add to the delay (negative to reduce it)"),
        (parser, "--loss", "loss_pct", "PERCENT", "set the loss in each direction"),
        (parser, "--weight", "weight", "COST", "set the routing weight"),
    ):
        group.add_argument(flag, dest=field, type=float, metavar=metavar, help=meaning)
    status = parser.add_mutually_exclusive_group()
    for flag, meaning in (
        ("--cut", "take the link down"),
        ("--restore", "bring it up, with the delay, loss and weight that it started with"),
    ):
        status.add_argument(flag, action="store_const", const=True, help=meaning)
    parser.add_argument(
        "--wait",
        action="store_true",
        help="wait until the change is detected, or new routes are measured; exit with status 1 "
        f"if that takes over {WAIT_S} s",
    )
    parser.add_argument(
        "--reveal", action="store_true", help="show the estimates that `watch --hide` holds back"
    )
    parser.add_argument("--json", action="store_true", help="print the watch's state as JSON")
    parser.add_argument(
        "--port", type=between(int, 1, 65535), metavar="N", help="which watch, if several run"
    )


def execute(args: argparse.Namespace) -> int:
    change = {name: value for name in _CHANGES if (value := getattr(args, name)) is not None}
    if len(args.ends) != 2 and (args.ends or change):
        raise InputError("name the link by its two ends, as in: linktomo link A B --add-delay 5")
    if (args.ends or args.wait) and not change:
        raise InputError(
            "say what to change: --delay, --add-delay, --loss, --weight, --cut or --restore"
        )
    client = Client(args.port)
    state = client.state(args.reveal)
    if not change:
        console.progress(f"the page is at {client.url}")
        if args.json:
            console.show_json(state)
        else:
            links_are_hidden = state.get("hidden") and not args.reveal
            console.show(paths_table(state) if links_are_hidden else links_table(state))
        return 0
    if args.wait and state.get("hidden"):
        raise InputError("--wait would give the answer away, which this watch hides")
    number = client.change(*args.ends, **change)
    if number is None:  # the watch hides its event
        if args.json:
            console.show_json(client.state(args.reveal))
        return 0
    deadline = time.monotonic() + WAIT_S
    while not (detected := _is_detected(state := client.state(), number)):
        if not args.wait or time.monotonic() > deadline:
            break
        time.sleep(0.1)
    if args.json:
        console.show_json(state)
    else:
        for event in _since(state, number):
            console.show(f"{event['kind']}: {event['text']}")
    if args.wait and not detected:
        console.progress(f"linktomo: the probes showed no change on this link in {WAIT_S} s")
        return 1
    return 0


def _since(state: Document, number: int) -> list[Document]:
    return [event for event in state["events"] if event["number"] >= number]


def _is_detected(state: Document, number: int) -> bool:
    """Whether the change with this event number has been detected, or needs no detection."""
    change, *later = _since(state, number)
    return not change.get("effective") or any(
        (event["kind"] == "found" and change["links"][0] in event["links"])
        or (event["kind"] == "paths" and state["phase"] == "watching")
        for event in later
    )
