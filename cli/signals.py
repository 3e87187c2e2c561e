"""Lets a long job end in good order when it is asked to, just as on Ctrl-C."""

import signal


def interrupt_on_termination() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)
