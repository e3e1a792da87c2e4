"""Nazir et al. (2015): filters designed by LMIs to follow an optimal reference model, judged by GLR tests."""

from functools import lru_cache

from windfdi.core._arguments import require_flag
from windfdi.methods._filter_bank._bank import FilterBank
from windfdi.methods._filter_bank._channels import Subsystem
from windfdi.residuals._reference._design import FilterDesign, design_for
from windfdi.residuals._reference._generator import Generator, observer, settling_samples, with_post_filter

# T_d in seconds, and γ, of (36). The paper gives neither. These pass a pitch movement and block a steady offset.
_LEAD, _LEAD_RATIO = 20.0, 1.0


class ReferenceModel(FilterBank):
    """One filter for each pitch sensor, each actuator, and each pair of a rotor and a generator speed sensor.

    Args:
        window: the seconds that the GLR test sums. None is the paper's test, which never forgets, and makes no
            allowance for an actuator that is a little off nominal.
        post_filter: whether the actuators' residuals pass through (36).
        pitch_probability: that of a false alarm at one sample of a pitch residual. None spends `false_alarms`.
        speed_probability: likewise for the drive train.
    """

    name = "reference-model"

    def __init__(
        self,
        window: float | None = 5.0,
        post_filter: bool = True,
        pitch_probability: float | None = None,
        speed_probability: float | None = None,
    ) -> None:
        self.window = window
        self.post_filter = post_filter
        self.pitch_probability = pitch_probability
        self.speed_probability = speed_probability

    def design(self, subsystem: Subsystem) -> tuple[Generator, int]:
        require_flag(f"{self.name}: `post_filter`", self.post_filter)
        design = solved_design(subsystem)
        generator = observer(subsystem.system().nominal, design.gain, design.weight.item())
        settling = settling_samples(generator.a)
        if self.post_filter and subsystem.kind == "pitch actuator":
            generator = with_post_filter(generator, _LEAD, _LEAD_RATIO, subsystem.step)
        return generator, settling


@lru_cache(maxsize=64)
def solved_design(subsystem: Subsystem) -> FilterDesign:
    return design_for(subsystem.system())
