"""What every scenario has, whichever plant it runs on."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar, get_args, get_origin

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from windfdi.core._truth import Run


def _beside_scenario(name: str, info: ValidationInfo) -> str:
    path = Path((info.context or {}).get("folder", "")) / os.path.expanduser(name)
    if not os.path.isfile(path):  # unlike pathlib's, these two raise no error on a name that cannot exist
        raise ValueError(f"there is no file {path}. Give its path from the scenario's folder")
    return str(path.resolve())


FileName = Annotated[str, AfterValidator(_beside_scenario)]


class Section(BaseModel):
    """A table of a scenario file. An unknown key is an error, because it is usually a typing mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _check_flag(cls, value: object, info: ValidationInfo) -> object:
        """Pydantic would read `size = true` as 1."""
        kind = cls.model_fields[str(info.field_name)].annotation
        given = value.values() if isinstance(value, dict) and get_origin(kind) is dict else [value]
        if any(isinstance(item, bool) for item in given) and bool not in (kind, *get_args(kind)):
            raise ValueError("true or false means nothing here. Write the value itself")
        return value


class Fault(Section):
    target: str  # a sensor's signal, or a component
    kind: str
    size: float | None = None
    start: float = Field(ge=0)
    end: float | None = None
    ramp: float = Field(default=0, ge=0)  # seconds to come in, and to go out
    turbine: str | int | None = None
    label: str = ""

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError(f"it ends at {self.end:g} s and starts at {self.start:g} s. Put 'end' after 'start'")
        return self


AnyFault = TypeVar("AnyFault", bound=Fault)


def check_faults(faults: Iterable[AnyFault], mistake_in: Callable[[AnyFault], str | None]) -> None:
    """Raise the first mistake, with the fault's number in the file."""
    for number, fault in enumerate(faults, 1):
        if mistake := mistake_in(fault):
            raise ValueError(f"'faults' no. {number}: {mistake}")


class Scenario(Section):
    """Each plant subclasses this with its own settings."""

    version: Literal[1] = 1
    plant: str
    name: str = ""
    summary: str = ""
    duration: float = Field(gt=0)
    faults: tuple[Fault, ...] = ()

    def run(self, seed: int, *, spread: bool = False) -> Run:
        """Simulate. With `spread`, the plant's parameters are drawn too; the seed fixes every draw."""
        raise NotImplementedError

    def shuffled(self, random: np.random.Generator) -> Self:
        """The same kinds of fault at other times, and on other blades, sensors, phases or turbines."""
        raise NotImplementedError

    def scaled(self, factor: float) -> Self:
        """Each fault `factor` times as far from health, where it has a size."""
        raise NotImplementedError

    def files(self) -> list[Path]:
        """The further files that a run reads."""
        return []

    def healthy(self) -> Self:
        return self.model_copy(update={"faults": ()})
