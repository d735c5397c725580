"""Parsers of options. They compare equal by value, and pickle."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Number:
    low: float
    high: float

    def __call__(self, text: str) -> float:
        if not self.low <= float(text) <= self.high:
            raise ValueError(f"it must be from {self.low:g} to {self.high:g}")
        return float(text)


@dataclass(frozen=True)
class Numbers:
    """A list such as `10,50,90`, sorted."""

    low: float
    high: float

    def __call__(self, text: str) -> tuple[float, ...]:
        return tuple(sorted(set(map(Number(self.low, self.high), text.split(",")))))
