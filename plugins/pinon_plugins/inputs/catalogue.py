"""The step that reads one product's headers, so that products can be sorted before any is scanned."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pinon import ImageAcquisition, InputError, RadarPass, Step, journal
from pinon.components.sensor import identify
from pinon.io import layout
from pinon.products.store import save_model
from pinon_plugins.inputs.passes import PassInput, with_recognised_sensor


@dataclass(frozen=True)
class Frame:
    """A product whose headers could be read."""

    source: PassInput
    preview: RadarPass
    """If it is raw, its Doppler centroid is not yet measured."""

    @property
    def start_s(self) -> float:
        """In POSIX time."""
        acquisition = self.preview.acquisition
        return acquisition.epoch.timestamp() + acquisition.first_pulse_s

    @property
    def stop_s(self) -> float:
        return self.start_s + self.preview.acquisition.duration_s


def catalogue_steps(products: Sequence[PassInput]) -> list[Step]:
    """One for each product, in order. Its only output is the product's preview."""
    keys = _keys([source.paths[0] for source in products])
    return [_catalogue_step(source, keys[source.paths[0]]) for source in products]


def _catalogue_step(source: PassInput, key: str) -> Step:
    try:
        sources = source.sources
    except (InputError, OSError):
        sources = []  # The step fails for the same reason, and the others go on.
    return Step(
        f"catalogue:{source.paths[0].name}:{key}",
        catalogue,
        settings={"source": with_recognised_sensor(source), "output": layout.preview(key)},
        sources=sources,
        outputs=[layout.preview(key)],
        optional=True,
    )


def catalogue(into: Path, *, source: PassInput, output: str) -> None:
    """Store what one product's headers say of its time, mode and orbit."""
    save_model(into / output, preview(source))


def preview(source: PassInput) -> RadarPass:
    """The pass as its headers give it, with no echo read."""
    assert not isinstance(source.leader, tuple), "frames are catalogued one by one"
    with journal.recording():  # Inspection will report what is irregular.
        sensor, found = identify(source.paths[0], source.sensor, source.leader)
        acquisition = sensor.preview(found)
        try:
            trajectory = source.orbit.trajectory(acquisition)
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from error
    if isinstance(acquisition, ImageAcquisition):
        return RadarPass.with_doppler(acquisition, trajectory, acquisition.doppler)
    return RadarPass(acquisition=acquisition, trajectory=trajectory, doppler_centroid_hz=0.0)


def _keys(paths: Sequence[Path]) -> dict[Path, str]:
    """A key for each product, which stays the same when the project is moved.

    Products in different folders often have the same name. Those are told apart by the folders that they do not share.
    """
    namesakes = defaultdict(list)
    for path in paths:
        namesakes[path.name].append(path)
    keys = {}
    for group in namesakes.values():
        shared = len(os.path.commonprefix([path.parent.parts for path in group]))  # noqa: RUF071 - by whole parts
        for path in group:
            keys[path] = hashlib.sha256(os.fsencode("/".join(path.parts[shared:]))).hexdigest()[:8]
    return keys
