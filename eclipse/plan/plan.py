"""The validated description of a study."""

from eclipse.plan.area import Area
from eclipse.plan.model import Model
from eclipse.plan.scene import SceneSettings
from eclipse.plan.section import Section
from eclipse.plan.stations import Receiver, Transmitter


class Plan(Section):
    """Everything that a result depends on."""

    scene: SceneSettings = SceneSettings()
    area: Area = Area()
    model: Model = Model()
    transmitters: tuple[Transmitter, ...] = ()
    receivers: tuple[Receiver, ...] = ()
