"""Every key of `[disk]`, with its type, its range and its default."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, NonNegativeFloat, field_validator, model_validator

from hpcmodes.disks.catalogue import canonical_name
from hpcmodes.validation import Strict


def _workable(size: float) -> float:
    if not 1e-30 <= size <= 1e30:
        raise ValueError(f"{size:g} would overflow; choose units that bring it between 1e-30 and 1e30")
    return size


Positive = Annotated[float, Field(gt=0), AfterValidator(_workable)]
Column = int | str | None


class Massive(Strict):
    kind: Literal["kuzmin", "plummer", "isochrone", "hernquist", "nfw", "exponential-disk"]
    mass: Positive
    scale: Positive


class Flat(Strict):
    kind: Literal["logarithmic", "mestel"]
    velocity: Positive
    scale: Positive = 1.0


class Table(Strict):
    """Values against radius. Those of a file are copied in, so the keys that find it are not kept."""

    kind: Literal["table"]
    file: str | None = Field(default=None, exclude=True)
    radius_column: Column = Field(default=None, exclude=True)
    column: Column = Field(default=None, exclude=True)
    radii: list[NonNegativeFloat] = Field(default_factory=list)
    values: list[float] = Field(default_factory=list)
    radius_unit: str | None = None
    unit: str | None = None
    scatter: Annotated[float, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (not self.radii and not self.values):
            raise ValueError("give either file, or radii and values")
        if len(self.radii) != len(self.values):
            raise ValueError(f"there are {len(self.radii)} radii but {len(self.values)} values")
        return self


class Constant(Strict):
    kind: Literal["constant"]
    value: Positive


class Exponential(Strict):
    kind: Literal["exponential"]
    scale: Positive
    central: Positive | None = None
    mass: Positive | None = None
    core: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.central is None) == (self.mass is None):
            raise ValueError("give either central or mass")
        return self


class PowerLaw(Strict):
    kind: Literal["power"]
    central: Positive
    scale: Positive
    index: float


LawSpec = Annotated[Constant | Exponential | PowerLaw | Table, Field(discriminator="kind")]


class TermShape(Strict):
    energy_power: float = 0.0
    j_power: NonNegativeFloat = 0.0
    j_rate: float = 0.0

    @field_validator("j_power")
    @classmethod
    def _finite_slope(cls, power: float) -> float:
        if 0 < power < 1:
            raise ValueError("between 0 and 1 it makes df/dJ infinite at J = 0; use 0, or 1 or more")
        return power


class WeightedTerm(TermShape):
    coefficient: float


class Finite(Strict):
    kind: Literal["vd96"]
    terms: list[WeightedTerm] = Field(min_length=1)
    beta: float = 0.0
    energy_offset: float = 0.0


class Fit(Strict):
    kind: Literal["fit"]
    terms: list[TermShape] = Field(min_length=1)
    surface_density: LawSpec
    beta: float = 0.0
    energy_offset: float = 0.0


class Warm(Strict):
    kind: Literal["dehnen", "shu"]
    surface_density: LawSpec
    dispersion: LawSpec | None = None
    toomre_q: LawSpec | None = None
    dispersion_floor: float = Field(0.02, ge=0.001, lt=1)

    @model_validator(mode="after")
    def _one_temperature(self) -> Self:
        if (self.dispersion is None) == (self.toomre_q is None):
            raise ValueError("give either dispersion or toomre_q")
        if getattr(self.dispersion or self.toomre_q, "mass", None):
            raise ValueError("only a surface density has a mass; give central")
        return self


class Python(Strict):
    kind: Literal["python"]
    function: str
    gradient: str | None = None
    parameters: dict[str, JsonValue] = Field(default_factory=dict)
    edge: Positive | None = None
    source_sha256: str | None = None

    @field_validator("function", "gradient")
    @classmethod
    def _module_and_name(cls, target: str | None) -> str | None:
        if target is None:
            return None
        module, _, name = (part.strip() for part in target.partition(":"))
        module = module.removesuffix(".py")
        if not all(word.isidentifier() for word in (*module.split("."), name)):
            raise ValueError(f"'{target}' should have the form module:function")
        return f"{module}:{name}"

    @field_validator("parameters")
    @classmethod
    def _finite(cls, parameters: dict[str, JsonValue]) -> dict[str, JsonValue]:
        try:
            json.dumps(parameters, allow_nan=False)
        except ValueError:
            raise ValueError("each number should be finite") from None
        return dict(sorted(parameters.items()))

    def targets(self) -> list[str]:
        """Each `module:function` that is named."""
        return [self.function, *([self.gradient] if self.gradient else [])]


class TaperSpec(Strict):
    kind: Literal["inner-taper", "outer-taper"]
    j: Positive
    index: Positive


class GrooveSpec(Strict):
    kind: Literal["groove"]
    j: float
    width: Positive
    depth: float = Field(le=1)
    shape: Literal["lorentzian", "gaussian"] = "lorentzian"


class DiskSpec(Strict):
    """One `[disk]` table. As `parse_disk` returns it, its dump is the disk's whole identity."""

    model: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    potential: list[Annotated[Massive | Flat | Table, Field(discriminator="kind")]] = Field(
        default_factory=list
    )
    df: Annotated[Finite | Fit | Warm | Python, Field(discriminator="kind")] | None = None
    modifiers: list[Annotated[TaperSpec | GrooveSpec, Field(discriminator="kind")]] = Field(
        default_factory=list
    )
    r_max: Positive | None = None
    halo_to_disk: NonNegativeFloat | None = None
    active_fraction: Positive | None = None
    softening: NonNegativeFloat = 0.0
    label: str = Field("custom", min_length=1)

    @field_validator("model")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        return None if name is None else canonical_name(name)

    def potential_identity(self) -> Any:
        """A JSON value that is equal for disks that share a potential (and their `[units]`)."""
        if self.model is not None:
            return "vd96" if self.model.startswith("vd96") else self.model
        return [part.model_dump(mode="json") for part in self.potential]
