"""What can be wrong with a monitor, and what the user can do about it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from linktomo.base.wording import one_line

# What a monitor needs, in the order in which it is tested.
LOGIN, PYTHON, UDP, ICMP, CLOCK = STEPS = ("login", "python", "udp", "icmp", "clock")


class Fault(NamedTuple):
    step: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


BY_HAND = "Run the command that --dry-run shows: it must reach Python's prompt, and pass on input"
PROMPTS = Fault(
    LOGIN,
    "its login asks for a password or about a host key, and nobody can answer now",
    "Accept its host key, and log in with a key that ssh-agent holds",
)
_NO_START = "the agent did not start"
# A pattern in a failed command's output, the step that failed, and the remedy.
_KNOWN = (
    ("Host key verification failed", LOGIN, "Log in by hand once, and verify its host key"),
    (r"Permission denied \(", LOGIN, "Install your key with ssh-copy-id, and load it with ssh-add"),
    (
        "python3.*(not found|No such file|older than)|not found: python3",
        PYTHON,
        "Install Python 3.9 or later, or add `env PATH=FOLDER` to the command",
    ),
    ("gives the agent a terminal", PYTHON, "Leave out the command's -t"),
    ("is not an address of that machine", UDP, "Give one of its addresses in --hosts"),
)


def failed_start(output: Sequence[str], python_ran: bool) -> Fault:
    """The fault of a command that ended before its agent listened, given its last lines."""
    for pattern, step, remedy in _KNOWN:
        if lines := [line for line in output if re.search(pattern, line)]:
            return Fault(step, quoting(_NO_START, lines), remedy)
    return Fault(PYTHON if python_ran else LOGIN, quoting(_NO_START, output), BY_HAND)


def quoting(cause: str, output: Sequence[str]) -> str:
    return f"{cause} ({one_line(output[-1][:200])})" if output else cause
