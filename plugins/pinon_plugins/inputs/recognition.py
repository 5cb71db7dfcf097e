"""Names the sensor that a job left to be recognised, so that a step depends on that sensor's code and version."""

from contextlib import suppress
from itertools import zip_longest

from pinon import journal, registry
from pinon.components.sensor import Sensor, identify
from pinon.errors import InputError
from pinon_plugins.inputs.passes import PassInput


def with_recognised_sensor(source: PassInput) -> PassInput:
    """The pass with its `sensor` set, if a plugin's sensor reads it.

    Pinon's own sensors share Pinon's version, which every step depends on already. So no archive is opened here
    unless another sensor is installed.
    """
    outside = [offer.item for offer in registry.offers(Sensor).values() if not offer.package.is_built_in]
    if source.sensor is not None or not outside:
        return source
    leaders = source.leader if isinstance(source.leader, tuple) else [source.leader]
    with suppress(InputError, OSError), journal.recording():  # The step will report whatever is wrong.
        first, *others = (identify(path, None, leader)[0] for path, leader in zip_longest(source.paths, leaders))
        if type(first) in outside and all(other == first for other in others):
            return source.model_copy(update={"sensor": first})
    return source
