"""The step that reads one product's headers, so that products can be sorted before any is scanned."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from pinon import journal
from pinon.components.sensor import identify
from pinon.components.step import Step
from pinon.errors import InputError
from pinon.io import layout
from pinon.products.radar_pass import RadarPass
from pinon.products.store import save_model
from pinon_plugins.inputs.passes import PassInput


@dataclass(frozen=True)
class Frame:
    """A product whose headers could be read."""

    source: PassInput
    preview: RadarPass
    """Its Doppler centroid is not yet measured."""

    @property
    def start_s(self) -> float:
        """In POSIX time."""
        acquisition = self.preview.acquisition
        return acquisition.epoch.timestamp() + acquisition.first_pulse_s

    @property
    def stop_s(self) -> float:
        return self.start_s + self.preview.acquisition.duration_s


def preview_file(source: PassInput) -> str:
    return layout.preview(_digest(source))


def catalogue_step(source: PassInput) -> Step:
    try:
        sources = source.sources
    except (InputError, OSError):
        sources = []  # The step fails for the same reason, and the others go on.
    return Step(
        f"catalogue:{source.paths[0].name}:{_digest(source)}",
        catalogue,
        settings={"source": source, "output": preview_file(source)},
        sources=sources,
        optional=True,
    )


def catalogue(into: Path, *, source: PassInput, output: str) -> None:
    save_model(into / output, preview(source))


def preview(source: PassInput) -> RadarPass:
    assert not isinstance(source.leader, tuple), "frames are catalogued one by one"
    with journal.recording():  # Inspection will report what is irregular.
        sensor, found = identify(source.paths[0], source.sensor, source.leader)
        acquisition = sensor.preview(found)
        try:
            trajectory = source.orbit.trajectory(acquisition)
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from error
    return RadarPass(acquisition=acquisition, trajectory=trajectory, doppler_centroid_hz=0.0)


def _digest(source: PassInput) -> str:
    """Products in different folders often have the same name."""
    return hashlib.sha256(os.fsencode(source.paths[0])).hexdigest()[:8]
