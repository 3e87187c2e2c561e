"""The two errors reported to users: bad input, and a problem with this machine."""


class InputError(ValueError):
    """Bad input. The message names the file, the line and the cause, where they are known."""

    def __init__(self, cause: str, file: object = None, line: int | None = None) -> None:
        self.cause, self.line = cause, line
        place = [str(file)] if file is not None else []
        if line is not None:
            place.append(f"line {line}")
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)


class MachineError(RuntimeError):
    """A tool is missing, or a part of the testbed failed. The message says what to do."""
