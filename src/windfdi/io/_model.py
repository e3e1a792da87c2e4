"""What `fit` learned, and its file."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass, field

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Tree
from windfdi.io._archive import DAMAGE, load_archive, save_archive
from windfdi.io._trees import freeze

FORMAT_VERSION = 1
_UNSAVED = "the model"
_MEND = "Restore it from a copy, or run `windfdi fit` again."


@dataclass
class Part:
    """One method's share of a model."""

    options: Tree = field(default_factory=dict)  # its constructor's arguments
    learned: dict[str | None, Tree] = field(default_factory=dict)  # by turbine; under None for a whole farm


class Model:
    """Normal behaviour, as `windfdi.fit` learned it.

    Attributes:
        signals: the signals that it was fitted on.
        turbines: the turbines that it knows.
        notes: what `fit` had to say.
    """

    def __init__(self) -> None:
        self.signals: tuple[str, ...] = ()
        self.turbines: tuple[str | None, ...] = ()
        self.notes: tuple[str, ...] = ()
        self._parts: dict[str, Part] = {}
        self._chosen = False  # the user named the methods, so `diagnose` runs those and not the defaults
        self._path = _UNSAVED

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods that it holds."""
        return tuple(self._parts)

    def __repr__(self) -> str:
        return f"<Model of {len(self.turbines)} turbines: {', '.join(self.methods)}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, whole or not at all."""
        save_archive(path, "model", FORMAT_VERSION, self._to_tree())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Open a model that this release or an earlier one saved."""
        _, tree = load_archive(path, "model", FORMAT_VERSION, _MEND)
        model = cls()
        model._path = str(path)
        try:
            model.signals, model.notes = tuple(map(str, tree["signals"])), tuple(map(str, tree["notes"]))
            model.turbines = tuple(None if turbine is None else str(turbine) for turbine in tree["turbines"])
            model._chosen = bool(tree["chosen"])
            for name, part in tree["methods"].items():
                learned = {turbine: dict(values) for turbine, values in part["learned"]}
                model._parts[name] = Part(dict(part["options"]), learned)
        except DAMAGE as error:
            raise WindfdiError(f"{path}: this model file is damaged. {_MEND}") from error
        return model

    @property
    def _from_file(self) -> bool:
        return self._path != _UNSAVED

    def _to_tree(self) -> Tree:
        return {
            "signals": self.signals,
            "turbines": self.turbines,
            "notes": self.notes,
            "chosen": self._chosen,
            "methods": {
                name: {"options": part.options, "learned": list(part.learned.items())}
                for name, part in self._parts.items()
            },
        }

    def _fingerprint(self) -> str:
        """Tells one model from another, for checkpoints."""
        text, blob = freeze(self._to_tree())
        return hashlib.sha256(text.encode() + blob).hexdigest()[:16]
