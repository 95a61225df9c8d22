"""What a piece of work is expected to take."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """A forecast for one solve."""

    seconds: float  # on one core
    memory: int  # bytes on each rank
    bulky_bytes: int
    other_bytes: int
    hindrances: tuple[str, ...] = ()  # why the seconds may be many more
