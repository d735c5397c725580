"""Parse the text of numeric options.

The parsers are dataclasses, so that they compare equal by value and can be pickled.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Number:
    """Parser of one number between `low` and `high`, both included."""

    low: float
    high: float

    def __call__(self, text: str) -> float:
        number = float(text)
        if not self.low <= number <= self.high:
            raise ValueError(f"the value must be from {self.low:g} to {self.high:g}")
        return number


@dataclass(frozen=True)
class Numbers:
    """Parser of a list such as `10,50,90`. It sorts the numbers and drops repeated ones."""

    low: float
    high: float

    def __call__(self, text: str) -> tuple[float, ...]:
        parse_number = Number(self.low, self.high)
        return tuple(sorted({parse_number(item) for item in text.split(",")}))
