"""The one error for anything that this machine cannot do."""


class MachineError(RuntimeError):
    """A tool is missing, or a part of the testbed failed. The message says what to do."""
