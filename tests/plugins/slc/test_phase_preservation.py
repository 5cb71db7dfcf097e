"""The same ground must get the same phase, whichever window of echoes and whichever patch it falls in."""

import numpy as np
from scipy.io import loadmat

from pinon.geometry.dem import DemInput
from pinon.products.echoes import Echoes
from pinon.products.radar_pass import RadarPass
from pinon.products.slc import Slc
from pinon.products.store import save_model
from pinon.products.terrain import open_terrain
from pinon_plugins.inputs.passes import PassInput, inspect_pass, open_echoes
from pinon_plugins.planning.plan import make_plan
from pinon_plugins.planning.terrain import terrain
from pinon_plugins.slc.focus import describe_slc
from pinon_plugins.slc.motion_compensation import SchCompensator
from pinon_plugins.slc.patches import plan_patches
from pinon_plugins.slc.range_doppler import RangeDopplerFocuser
from support.radarsat import Block
from support.scenes import SMALL_ERS, scene_folder

FLAT = DemInput(flat_height_m=0)


class Window(Echoes):
    def __init__(self, echoes, first, size):
        whole, self._echoes, self._first = echoes.acquisition, echoes, first
        self.acquisition = whole.model_copy(
            update={
                "first_pulse_s": whole.first_pulse_s + first / whole.prf_hz,
                "near_range_m": whole.near_range_m + first * whole.radar.range_spacing_m,
                "lines": size[0],
                "samples": size[1],
            }
        )

    def read(self, lines, samples):
        return self._echoes.read(
            *(slice(part.start + self._first, part.stop + self._first) for part in (lines, samples))
        )


def focused(folder, echoes, radar_pass, plan, memory_bytes=10**9):
    save_model(folder / "plan.json", plan)
    terrain(folder, plan=folder / "plan.json", dem=FLAT, spacing_m=50, output="terrain.h5")
    slc = Slc(describe_slc(radar_pass, plan, 0.8), np.zeros(plan.grid.shape, np.complex64))
    with open_terrain(folder / "terrain.h5") as ground:
        RangeDopplerFocuser().focus(echoes, SchCompensator(), ground, slc, memory_bytes)
    return slc


def test_windows_of_real_echoes_offset_by_100_lines_and_samples_agree(shared, tmp_path):
    block = Block(loadmat(shared / "real/radarsat-echoes/airport.mat")["data"], 1060)
    windows = [Window(block, first, (1436, 3000)) for first in (0, 100)]
    trajectory = block.acquisition.header_trajectory
    passes = [
        RadarPass(acquisition=each.acquisition, trajectory=trajectory, doppler_centroid_hz=-7011) for each in windows
    ]
    plan = make_plan(passes, FLAT, None, 0.8)
    first, second = (focused(tmp_path, *each, plan).pixels for each in zip(windows, passes, strict=True))
    # Only lines with their whole aperture in both windows.
    phase_deg = np.degrees(np.angle(first * second.conj()))[200:-200, 20:-20]
    assert abs(phase_deg.mean()) < 0.0012
    assert phase_deg.std() < 0.23


def test_patches_join_without_a_step(tmp_path):
    source = PassInput(path=scene_folder(SMALL_ERS) / "reference")
    radar_pass = inspect_pass(source)
    plan = make_plan([radar_pass], FLAT, None, 0.8)
    plan = plan.model_copy(update={"grid": plan.grid.window(slice(0, plan.grid.lines), slice(2300, 2700))})
    small = 6_800_000
    whole, cut = (focused(tmp_path, open_echoes(source), radar_pass, plan, size) for size in (10**9, small))
    assert len(plan_patches(cut.description, small)) > 2
    product = whole.pixels * cut.pixels.conj()
    assert np.abs(np.degrees(np.angle(product.sum(axis=1)))).max() < 0.06
    assert np.degrees(np.angle(product)).std() < 5
