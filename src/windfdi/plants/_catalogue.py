"""Finding and reading scenarios."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windfdi.core._errors import WindfdiError, suggest
from windfdi.core._lazy import load
from windfdi.core._text import parse_toml, read_text
from windfdi.plants._spelling import plain_name, respelled

if TYPE_CHECKING:
    from windfdi.plants._scenario import Scenario

PLANTS = {
    "benchmark": "windfdi.plants._benchmark:BenchmarkScenario",
    "dfig": "windfdi.plants._dfig._scenario:DfigScenario",
    "farm": "windfdi.plants._farm:FarmScenario",
    "scada": "windfdi.plants._scada:ScadaScenario",
}
_FOLDER = Path(__file__).with_name("scenarios")


def _built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def built_in_scenarios() -> dict[str, str]:
    """Each built-in scenario's name and summary."""
    return {name: _parse(path).get("summary", "") for name, path in _built_in_files().items()}


def load_scenario(name_or_path: str | os.PathLike[str]) -> "Scenario":
    """A built-in scenario by its name, or the one in a TOML file."""
    path = _find(os.fspath(name_or_path))
    settings = {"name": path.stem} | _parse(path)
    return build_scenario(_with_base(settings, path), str(path), path.parent)


def _find(name: str) -> Path:
    """A built-in name comes before a file's, unless it takes another letter case or spacing to match."""
    built_in = _built_in(name)
    if built_in and (built_in.stem == name or not os.path.isfile(name)):
        return built_in
    if not Path(name).suffix and not os.path.isfile(name):
        raise WindfdiError(f"There is no scenario '{name}'. {suggest(name, _built_in_files())}")
    return Path(name)


def _built_in(name: str) -> Path | None:
    return next((path for own, path in _built_in_files().items() if plain_name(own) == plain_name(name)), None)


def build_scenario(settings: dict[str, Any], place: str = "scenario", folder: Path = Path()) -> "Scenario":
    """Check a scenario's settings. Errors begin with `place`, and file names start from `folder`."""
    from pydantic import ValidationError

    from windfdi.plants._mistakes import explain

    plant = settings.get("plant")
    if plant is None:
        raise WindfdiError(f"{place}: 'plant' is missing. Add a first line such as plant = \"benchmark\".")
    if str(plant) not in PLANTS:
        raise WindfdiError(f"{place}: there is no plant '{plant}'. {suggest(str(plant), PLANTS)}")
    if settings.get("version", 1) != 1:
        raise WindfdiError(f"{place}: this windfdi reads scenarios of version 1 only. Write version = 1, or upgrade.")
    model = load(PLANTS[plant])
    try:
        return model.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        raise WindfdiError(f"{place}: {explain(error, model)}") from None


def _parse(path: Path) -> dict[str, Any]:
    try:
        return respelled(parse_toml(read_text(path)), str(path))
    except (ValueError, RecursionError) as error:
        raise WindfdiError(f"{path}: this is not valid TOML: {error}. Mend that line.") from None


def _with_base(settings: dict[str, Any], path: Path) -> dict[str, Any]:
    """Fill in from the built-in scenario that `base` names. Tables merge key by key; lists are replaced whole."""
    if "base" not in settings:
        return settings
    name = str(settings.pop("base"))
    base = _built_in(name)
    if base is None:
        hint = suggest(name, _built_in_files())
        raise WindfdiError(f"{path}: 'base' must name a built-in scenario, not '{name}'. {hint}")
    merged = _with_base(_parse(base), base) | {"summary": ""}
    for key, value in settings.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    return merged
