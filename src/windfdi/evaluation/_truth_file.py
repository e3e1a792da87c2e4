"""The true faults of a simulated recording, in a file beside it."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from windfdi.core._errors import WindfdiError
from windfdi.core._files import atomic_write
from windfdi.core._truth import TrueFault

FORMAT_VERSION = 1


def truth_path(recording: Path) -> Path:
    """`run.csv` and `run.csv.gz` have `run.faults.json`."""
    return recording.with_name(recording.name.removesuffix(".gz")).with_suffix(".faults.json")


def write_truth(truth: Sequence[TrueFault], path: str | os.PathLike[str]) -> None:
    content = {"version": FORMAT_VERSION, "faults": [asdict(fault) for fault in truth]}
    with atomic_write(path) as stream:
        stream.write(json.dumps(content, indent=2).encode() + b"\n")


def read_truth(path: str | os.PathLike[str]) -> list[TrueFault]:
    from pydantic import TypeAdapter, ValidationError

    try:
        content = json.loads(Path(path).read_bytes())
        if content["version"] > FORMAT_VERSION:
            raise WindfdiError(f"{path}: a newer release of windfdi wrote this list of faults. Upgrade windfdi.")
        return TypeAdapter(list[TrueFault]).validate_python(content["faults"])
    except OSError as error:
        raise WindfdiError(f"{path}: cannot open this file: {error.strerror}.") from error
    except ValidationError as error:
        mistake = error.errors()[0]
        raise WindfdiError(f"{path}: in faults {list(mistake['loc'])}: {mistake['msg']}.") from error
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise WindfdiError(
            f"{path}: this is not a list of true faults. Give the .faults.json file that `windfdi simulate` wrote."
        ) from error
