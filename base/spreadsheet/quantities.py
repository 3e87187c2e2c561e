"""Parses numbers with units, decimal commas and thousands separators."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from linktomo.base.limits import MAX_MAGNITUDE, MAX_NUMBER_CHARACTERS
from linktomo.base.wording import quote

Units = Mapping[str, Fraction]


def _units(*scales: tuple[str, int | str]) -> dict[str, Fraction]:
    return {name: Fraction(scale) for names, scale in scales for name in names.split()}


MILLISECONDS = _units(
    ("ms msec msecs millis millisecond milliseconds", 1),
    ("us μs usec usecs μsec micros microsecond microseconds", "1e-3"),
    ("ns nsec nanosecond nanoseconds", "1e-6"),
    ("s sec secs second seconds", 1000),
)
MEGABITS = _units(
    ("mbit mbps mbits mbit/s mb/s m", 1),
    ("gbit gbps gbits gbit/s gb/s g ge", 1000),
    ("tbit tbps tbit/s tb/s t", 10**6),
    ("kbit kbps kbits kbit/s kb/s k", "1e-3"),
    ("bit bps bit/s b/s", "1e-6"),
)
KILOMETRES = _units(
    ("km kms kilometres kilometers", 1), ("m metres meters", "1e-3"), ("mi miles", "1.609344")
)
PERCENT = _units(("% pct percent", 1), ("ratio fraction", 100))
NO_UNITS: Units = {}
MISSING = {"", "-", "--", "–", "?", "na", "n/a", "#n/a", "null", "none", "unknown"}

_QUANTITY = re.compile(
    r"(?P<sign>[-+−]?)(?P<digits>[.,]?[0-9](?:[0-9.,'’ \u00a0\u202f]*[0-9])?\.?)"
    r"(?:[eE](?P<exponent>[-+]?[0-9]+)|/(?P<divisor>[0-9]+))?\s*(?P<unit>[^\W\d_][\w/]*|%)?"
)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|∞)", re.IGNORECASE)
_PLAIN = re.compile(r"[0-9]*[.,]?[0-9]*")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([^0-9])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,]([0-9]+))?")


def looks_numeric(text: str) -> bool:
    """Whether a cell looks like a number, with or without a unit. It need not be valid."""
    return len(text) <= MAX_NUMBER_CHARACTERS and bool(
        _QUANTITY.fullmatch(text) or _NOT_FINITE.fullmatch(text)
    )


def unit_of(text: str) -> str | None:
    match = _QUANTITY.fullmatch(text[:MAX_NUMBER_CHARACTERS])
    return match["unit"].casefold() if match and match["unit"] else None


def _decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal separator used in these cells, or None if it is ambiguous."""
    marks = set()
    for cell in cells:
        match = _QUANTITY.fullmatch(cell[:MAX_NUMBER_CHARACTERS])
        digits = match["digits"] if match else ""
        if not _AMBIGUOUS.fullmatch(digits):
            last = next((c for c in reversed(digits) if c in ".,"), None)
            if last and digits.count(last) == 1:
                marks.add(last)
    return marks.pop() if len(marks) == 1 else None


class Numbers:
    """Parses the numbers of one file. Its methods raise ValueError for invalid text.

    A number such as 1,234 is ambiguous, and is read with the decimal separator `mark`. `sure` is
    False if `mark` is only a guess. A warning is added to `notes` if the reading may be wrong.
    """

    def __init__(self, notes: list[str], mark: str = ".", sure: bool = True) -> None:
        self.notes, self.mark, self._sure = notes, mark, sure
        self._noted = False

    @classmethod
    def like(cls, sample: Sequence[str], delimiter: str, notes: list[str]) -> "Numbers":
        """Create a parser for a table, inferring the decimal separator from sample cells."""
        shown = _decimal_mark(sample)
        if shown or delimiter == ",":
            return cls(notes, shown or ".")
        if any("," in cell for cell in sample):
            return cls(notes, ",", sure=False)
        if delimiter == ";":  # usual in locales with a decimal comma
            return cls(notes, "." if any("." in cell for cell in sample) else ",", sure=False)
        return cls(notes)

    def exact(self, text: str, units: Units = NO_UNITS, unit: str | None = None) -> Fraction:
        """Parse a non-negative number exactly. `unit` applies if the text has none."""
        if text.isascii() and text.isdigit() and len(text) < 20 and unit is None:
            return Fraction(int(text))
        value = self.signed(text, units, unit)
        if value < 0:
            raise ValueError(f"{quote(text)} is negative")
        return value

    def real(self, text: str, units: Units = NO_UNITS, unit: str | None = None) -> float:
        """Like `exact`, but return a float, with a fast path for plain numbers."""
        other_mark = "," if self.mark == "." else "."
        if (self._sure or self._noted) and other_mark not in text and "_" not in text:
            try:
                value = float(text.replace(",", "."))
            except ValueError:
                value = 0
            if 1 / MAX_MAGNITUDE < value < MAX_MAGNITUDE and (unit is None or units[unit] == 1):
                return value
        return float(self.exact(text, units, unit))

    def signed(self, text: str, units: Units = NO_UNITS, unit: str | None = None) -> Fraction:
        if _NOT_FINITE.fullmatch(text):
            raise ValueError(f"{quote(text)} is not finite")
        match = _QUANTITY.fullmatch(text) if len(text) <= MAX_NUMBER_CHARACTERS else None
        if not match or (match["unit"] and not units) or int(match["divisor"] or 1) == 0:
            raise ValueError(f"{quote(text)} is not a number")
        unit = match["unit"].casefold() if match["unit"] else unit
        if unit is not None and unit not in units:
            raise ValueError(f"{quote(text)} has an unknown unit")
        exponent = int(match["exponent"] or 0)
        out_of_range = f"{quote(text)} is outside {1 / MAX_MAGNITUDE:g} to {MAX_MAGNITUDE:g}"
        if abs(exponent) > 2 * MAX_NUMBER_CHARACTERS:  # avoid computing a huge power of ten
            raise ValueError(out_of_range)
        value = Fraction(Decimal(f"{self._plain(match['digits'], text)}e{exponent}"))
        if match["divisor"]:
            value /= int(match["divisor"])
        if unit is not None and units[unit] != 1:
            value *= units[unit]
        if value and not 1 / MAX_MAGNITUDE <= float(value) <= MAX_MAGNITUDE:
            raise ValueError(out_of_range)
        return -value if match["sign"] in ("-", "−") else value

    def _plain(self, digits: str, text: str) -> str:
        """The digits with a decimal point, and without thousands separators."""
        if _AMBIGUOUS.fullmatch(digits):
            decimal = digits[-4] == self.mark
            plain = f"{digits[:-4]}{'.' if decimal else ''}{digits[-3:]}"
            if not (decimal and self._sure) and not self._noted:
                self._noted = True
                role = "the decimal mark" if decimal else "a thousands separator"
                self.notes.append(f"{quote(text)} was read as {plain}, {digits[-4]!r} being {role}")
            return plain
        if _PLAIN.fullmatch(digits):
            return digits.replace(",", ".")
        grouped = _GROUPED.fullmatch(digits)
        if not grouped:
            raise ValueError(f"{quote(text)} is not a number")
        return digits.replace(grouped[1], "").replace(",", ".")


def exact_text(value: Fraction) -> str:
    """Format as a decimal if that is exact, and otherwise as a ratio such as 1/3."""
    for places in range(MAX_NUMBER_CHARACTERS // 2):
        if 10**places % value.denominator == 0:
            digits = str(value.numerator * 10**places // value.denominator).zfill(places + 1)
            return f"{digits[:-places]}.{digits[-places:]}" if places else digits
    return str(value)
