import json

import numpy as np
import pytest

from pinon_plugins.analysis.noise import band_pass
from support.drawn_runs import draw_run
from support.geodesy import SITE


@pytest.mark.parametrize(("wavelength_m", "gain"), [(100, 0.5), (1000, 0.993), (5000, 0.5), (15_000, 0.074)])
def test_the_band_has_half_gain_at_its_ends(wavelength_m, gain):
    wave = np.tile(np.cos(2 * np.pi * (np.arange(3001) - 1500) * 20 / wavelength_m), (8, 1))
    for values, pixel_m, middle in (wave, [300.0, 20.0], (4, 1500)), (wave.T, [20.0, 300.0], (1500, 4)):
        assert band_pass(values, values < 2, np.array(pixel_m), 100, 5000)[middle] == pytest.approx(gain, abs=0.005)


def test_a_ramp_and_gaps_add_no_noise_and_a_box_has_its_own(tmp_path, pinon_command):
    def ripples(maps, lat, lon):
        ripple = np.sqrt(2) * np.sin(2 * np.pi * lat / 0.004) * np.where(lon < SITE[1], 0.001, 0.003)
        maps["los_displacement"] = np.where(abs(lat - SITE[0] - 0.01) < 0.002, np.nan, ripple + 5 * (lat - SITE[0]))

    run = draw_run(tmp_path / "run", edit=ripples)
    found = json.loads(pinon_command("noise", run, "--box", 33.58, 33.62, -116.47, -116.455, "--json").out)
    assert found["box"]["rms_m"] == pytest.approx(0.001, rel=0.03)
    assert found["scene"]["rms_m"] == pytest.approx(0.001 * np.sqrt(5), rel=0.03)
    assert "holds no unwrapped ground" in pinon_command("noise", run, "--box", 10, 11, 10, 11).err
    assert "not a box" in pinon_command("noise", run, "--box", -116.47, -116.45, 33.58, 33.62).err
