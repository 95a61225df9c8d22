"""How a caveat's facts, which are in the model's units, go into its message."""

from collections.abc import Mapping
from decimal import ROUND_UP, Context
from string import Formatter
from typing import Any, Protocol

_MOST_NAMED = 3  # roots or ranges in one message


class PhysicalUnits(Protocol):
    """The physical size of the model's units."""

    @property
    def length_kpc(self) -> float: ...
    @property
    def frequency_kms_kpc(self) -> float: ...
    @property
    def time_myr(self) -> float: ...


class Wording(Formatter):
    """Fills in a template, in physical units if there are any.

    A clause, which ends at a semicolon, is left out if a fact that it names was not given. Beside Python's
    own formats, `{x:length}` calls the method of that name, `{x:mode/modes}` picks a word by the number of
    items, and `{x:if}` only makes its clause depend on x.
    """

    def __init__(self, units: PhysicalUnits | None) -> None:
        self._units = units
        self._unit, self._suffix = (units.frequency_kms_kpc, " km/s/kpc") if units else (1.0, "")

    def message(self, template: str, facts: Mapping[str, Any]) -> str:
        def known(clause: str) -> bool:
            return all(name in facts for _, name, _, _ in self.parse(clause) if name)

        return "; ".join(self.format(clause, **facts) for clause in template.split("; ") if known(clause))

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "if":
            return ""
        if "/" in format_spec:
            return format_spec.split("/")[len(value) > 1]
        return getattr(self, format_spec)(value) if hasattr(self, format_spec) else format(value, format_spec)

    def length(self, r: float) -> str:
        return f"{r * self._units.length_kpc:.3g} kpc" if self._units else f"{r:.3g}"

    def time(self, t: float) -> str:
        return f"{t * self._units.time_myr:.4g} Myr" if self._units else f"{t:.4g}"

    def frequency(self, omega: float) -> str:
        return f"{omega * self._unit:.4g}{self._suffix}"

    def rough(self, omega: float) -> str:
        return f"{omega * self._unit:.1e}{self._suffix}"

    def at_least(self, omega: float) -> str:
        """As a setting, rounded up to one digit."""
        value = float(Context(1, ROUND_UP).create_decimal(omega * self._unit))
        return f'"{value:g}{self._suffix}"' if self._units else f"{value:g}"

    def omegas(self, pairs: list[list[float]]) -> str:
        fastest = sorted(pairs, key=lambda pair: -pair[1])[:_MOST_NAMED]
        names = [
            f"{x * self._unit:.4g} {'+-'[y < 0]} {abs(y) * self._unit:.4g}i{self._suffix}" for x, y in fastest
        ]
        others = len(pairs) - len(fastest)
        return "omega = " + ", ".join(names) + f" and {others} more" * bool(others)

    def spans(self, pairs: list[list[float]]) -> str:
        names = [f"{self.length(a) if a else 0} < r < {self.length(b)}" for a, b in pairs[:_MOST_NAMED]]
        return " and ".join(names + ["further out"] * (len(pairs) > _MOST_NAMED))

    def depths(self, rows: list[list[float]]) -> str:
        unit = self._unit
        names = [f"{unit * y:.2g} for Re omega from {unit * a:.3g} to {unit * b:.3g}" for a, b, y in rows]
        return ", ".join(names) + " (all in km/s/kpc)" * bool(self._units)

    def misses(self, shares: dict[str, float]) -> str:
        return ", ".join(f"{name} by up to {share:.0%}" for name, share in shares.items())

    def names(self, sizes: dict[str, float]) -> str:
        return " and ".join(f"`{name}`" for name in sizes)

    def sizes(self, sizes: dict[str, float]) -> str:
        units = self._units
        return " and ".join(
            f'"{size * units.length_kpc:.5g} kpc"' if units and name.endswith("extent") else f"{size:.5g}"
            for name, size in sizes.items()
        )
