"""The shape of a column map. It is apart from the rest because Pydantic is slow to import."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from windfdi.core._errors import WindfdiError, suggest
from windfdi.io._text import shown


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Column(_Part):
    signal: str
    unit: str | None = None
    turbine: str | int | None = None


class _Options(_Part):
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Annotated[str, BeforeValidator(str)] | None = None
    rate: float | None = None
    missing: Annotated[
        list[str | float], BeforeValidator(lambda v: [v] if isinstance(v, str | int | float) else v)
    ] = []


class MapDocument(_Part):
    version: Literal[1] = 1
    options: _Options = _Options()
    columns: dict[str, Annotated[_Column, BeforeValidator(lambda v: {"signal": v} if isinstance(v, str) else v)]] = {}


def validate(content: dict[str, Any], name: str) -> MapDocument:
    try:
        return MapDocument.model_validate(content)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        place = [str(part) for part in problem["loc"]]
        cause = f"{problem['msg']}."
        if problem["type"] == "extra_forbidden":
            keys = (MapDocument if len(place) == 1 else _Options if len(place) == 2 else _Column).model_fields
            cause = f"there is no such key. {suggest(place[-1], keys)}"
            cause += " Columns go under a line [columns]." if len(place) == 1 else ""
        raise WindfdiError(f"{name}, {shown('.'.join(place))}: {cause}") from error
