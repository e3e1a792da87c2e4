"""A diagnosis that can be repeated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Source
from windfdi.io._model import Model
from windfdi.pipeline._outcome import Outcome
from windfdi.pipeline._plan import check_settings
from windfdi.pipeline._resolve import MethodSpec
from windfdi.pipeline._run import run_session
from windfdi.pipeline._session import Session


@dataclass(frozen=True)
class Job:
    """The report runs a job a second time, once it knows where to look, so that no run keeps the rows."""

    source: Source
    model: Model | None
    methods: Sequence[MethodSpec]
    false_alarms: float | None = None
    # Makes the session from `Session`'s keywords, where it must carry on from a saved state.
    resume: Callable[..., Session] | None = None

    def session(self, **settings: Any) -> Session:
        if self.resume:
            return self.resume(**settings)
        check_settings(self.methods, self.false_alarms)  # these are not the file's fault
        try:
            return Session(self.source.layout, self.model, self.methods, false_alarms=self.false_alarms, **settings)
        except WindfdiError as error:
            raise WindfdiError(f"{self.source.name}: {error}") from error

    def run(self) -> Outcome:
        return run_session(self.session(), self.source)
