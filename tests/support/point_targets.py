"""Focuses exact point echoes in memory, and measures the result."""

from dataclasses import dataclass

import numpy as np

from pinon.geometry.dem import DemInput
from pinon.products.slc import Slc
from pinon.products.store import save_model
from pinon.products.terrain import open_terrain
from pinon_plugins.planning.plan import make_plan
from pinon_plugins.planning.terrain import terrain
from pinon_plugins.slc.focus import describe_slc
from pinon_plugins.slc.motion_compensation import SchCompensator
from pinon_plugins.slc.range_doppler import RangeDopplerFocuser
from pinon_sensors.simulation.exact import point_echoes
from pinon_sensors.simulation.scene import Pass, Reflector, Scene, Terrain

HALF = 32


def point_scene(height_m=0.0, mode="FBS", doppler_hz=100.0, **away):
    """One reflector. The first pass is the one to focus; the reference orbit lies midway to the second."""
    return Scene(
        passes=[
            Pass(time="2007-02-28T18:20:31", mode=mode, doppler_centroid_hz=doppler_hz),
            Pass(time="2007-07-16T18:20:12", mode=mode, doppler_centroid_hz=doppler_hz, **away),
        ],
        length_km=1.0,
        width_km=1.0,
        terrain=Terrain(height_m=height_m, relief_m=0, roughness=0, lake=False),
        reflectors=[Reflector(name="A")],
        motions=[],
    )


@dataclass
class Response:
    range_width_m: float
    azimuth_width_m: float
    range_error_m: float
    azimuth_error_m: float
    phase_error_rad: float
    peak: float
    chip: np.ndarray


def focus_point(folder, scene, focuser=None, compensator=None, above_sphere_m=0.0, lines_before=HALF):
    """The response of the scene's reflector, on a sphere that lies this far below it."""
    echoes, height = [point_echoes(scene, index) for index in range(2)], scene.terrain.height_m
    focuser, radar_pass, target = focuser or RangeDopplerFocuser(), echoes[0].radar_pass, echoes[0].xyz_m[0]
    sphere = DemInput(flat_height_m=height - above_sphere_m)
    plan = make_plan([each.radar_pass for each in echoes], sphere, None, 0.8, seen_by=[radar_pass])
    line, sample = np.rint(describe_slc(radar_pass, plan, 0.8).locate(target)).astype(int)
    grid = plan.grid.window(slice(line - lines_before, line + HALF), slice(sample - HALF, sample + HALF))
    plan = plan.model_copy(update={"grid": grid, "lowest_m": height, "highest_m": height})
    save_model(folder / "plan.json", plan)
    terrain(folder, plan=folder / "plan.json", dem=DemInput(flat_height_m=height), spacing_m=50, output="terrain.h5")
    slc = Slc(describe_slc(radar_pass, plan, focuser.doppler_band), np.zeros(grid.shape, np.complex64))
    with open_terrain(folder / "terrain.h5") as ground:
        focuser.focus(echoes[0], compensator or SchCompensator(), ground, slc, 10**9)
    return measure(slc, target)


def measure(slc, target_m):
    description, grid = slc.description, slc.description.grid
    line, sample = description.locate(target_m)
    lines, samples = (np.arange(-HALF, HALF) + round(float(centre)) for centre in (line, sample))
    chip = slc.read(slice(lines[0], lines[-1] + 1), slice(samples[0], samples[-1] + 1))
    carrier_m = description.range_carrier_m(line, samples) - description.range_carrier_m(line, sample)
    cycles = description.azimuth_carrier * (lines[:, None] - line) + 2 * carrier_m / description.wavelength_m
    centred = chip * np.exp(-2j * np.pi * cycles)
    step = np.linspace(-4, 4, 801)
    fine = np.sinc(line + step[:, None] - lines) @ centred @ np.sinc(samples[:, None] - sample - step)
    power = np.abs(fine) ** 2
    row, column = np.unravel_index(power.argmax(), power.shape)
    along_m, across_m = 0.01 * grid.ground_spacing_m[0], 0.01 * grid.range_spacing_m
    return Response(
        range_width_m=(power[row] > power.max() / 2).sum() * across_m,
        azimuth_width_m=(power[:, column] > power.max() / 2).sum() * along_m,
        range_error_m=(column - 400) * across_m,
        azimuth_error_m=(row - 400) * along_m,
        phase_error_rad=np.angle(
            fine[400, 400] * np.exp(4j * np.pi * grid.range_at(sample) / description.wavelength_m)
        ),
        peak=np.sqrt(power.max()),
        chip=chip,
    )
