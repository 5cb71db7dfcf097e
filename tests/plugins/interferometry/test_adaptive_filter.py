"""The adaptive filter, on drawn speckle and in a run."""

import numpy as np
import pytest
from scipy import ndimage

import pinon
from pinon.signal.blocks import split, with_halo
from pinon.signal.gaussian import gaussian_taps, smooth
from pinon.signal.multilook import multilook_pair
from pinon_plugins.interferometry.adaptive_filter import AdaptiveFilter
from support.scenes import SMALL_RUGGED
from support.scores import run_and_score_rugged

ROW, COLUMN = np.indices((200, 140))
TAPS = gaussian_taps(0.7)


class Drawn:
    """Cells of independent looks with a known phase, and both filters' results."""

    def __init__(self, phase_rad, coherence, brightness=1.0, looks=8, has_data=True):
        random = np.random.default_rng(0)
        first, other = random.standard_normal((2, looks * 200, 280)).view(complex)
        phase, gamma, amplitude = (
            np.repeat(each * np.ones(ROW.shape), looks, axis=0)
            for each in (phase_rad, coherence, np.sqrt(brightness) * has_data)
        )
        second = (gamma * first + np.sqrt(1 - gamma**2) * other) * np.exp(-1j * phase)
        first, second = ((amplitude * image).astype(np.complex64) for image in (first, second))
        self.means = multilook_pair(first, second, first, (looks, 1))[:4]
        real, imag, first_power, second_power = smooth(self.means, [TAPS, TAPS])
        self.gaussian = np.where(has_data, real + 1j * imag, 0)
        self.coherence = np.minimum(
            abs(self.gaussian) / np.where(has_data, (first_power * second_power) ** 0.5, np.nan), 1
        )
        self.gaussian_looks = looks / np.sum(TAPS**2) ** 2
        self.filter = AdaptiveFilter(looks, self.gaussian_looks)
        self.phasor, self.looks = self.filter.apply(self.means, 0, self.gaussian, self.coherence)
        self.error_rad, self.gaussian_error_rad = (
            np.angle(each * np.exp(-1j * phase_rad)) for each in (self.phasor, self.gaussian)
        )


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(("down_rad", "across_rad"), [(0, 0), (0.3, -0.2), (-0.9, 1.2)])
@pytest.mark.parametrize(("coherence", "looks"), [(0.35, 8), (0.25, 4), (0.8, 8)])
def test_fringes_of_any_rate_lose_half_their_noise(down_rad, across_rad, coherence, looks):
    drawn = Drawn(down_rad * ROW + across_rad * COLUMN, coherence, looks=looks)
    assert rms(drawn.error_rad) < 0.5 * rms(drawn.gaussian_error_rad)
    assert abs(drawn.phasor) == pytest.approx(abs(drawn.gaussian), rel=1e-5)


def test_it_widens_where_coherence_is_low():
    bumps_rad = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(ROW.shape), 4)
    drawn = Drawn(bumps_rad * 0.3 / bumps_rad.std(), np.where(ROW < 100, 0.9, 0.3))
    bare, forest = (rms(drawn.error_rad[rows]) / rms(drawn.gaussian_error_rad[rows]) for rows in np.s_[:90, 110:])
    assert forest < 0.7 * bare
    assert bare < 1.1


@pytest.mark.parametrize("coherence", [0.35, 0.85])
def test_a_steep_sink_keeps_its_depth(coherence):
    depth_rad = 15
    sink_rad = depth_rad * np.exp(-((ROW - 90) ** 2 + (COLUMN - 70) ** 2) / (2 * 7**2))
    drawn = Drawn(sink_rad, coherence)
    assert abs(drawn.error_rad[89:92, 69:72].mean()) < 0.04 * depth_rad
    assert rms(drawn.error_rad[sink_rad > 1]) < rms(drawn.gaussian_error_rad[sink_rad > 1])


@pytest.mark.parametrize("step_rad", [0.8, 2.5])
def test_a_rupture_is_not_smeared(step_rad):
    across = 0.8 * (COLUMN - 70) + 0.6 * (ROW - 100)
    drawn = Drawn(step_rad * (across > 0), np.where(abs(across) < 1.5, 0, 0.6))
    lips = (abs(across) > 2) & (abs(across) < 5)
    assert abs(np.mean((drawn.error_rad * np.sign(across))[lips])) < 0.08 * step_rad
    assert rms(drawn.error_rad[lips]) < rms(drawn.gaussian_error_rad[lips])


@pytest.mark.parametrize(("half_width", "brightness"), [(3, 0.03), (3, 1), (30, 0.03), (30, 1)])
def test_water_is_not_given_the_fringes_of_its_banks(half_width, brightness):
    is_water = abs(COLUMN - 70) <= half_width
    drawn = Drawn(0.2 * ROW, np.where(is_water, 0, 0.7), np.where(is_water, brightness, 1))
    offshore = abs(COLUMN - 70) <= half_width - 2
    assert np.mean(np.cos(drawn.error_rad[offshore])) < np.mean(np.cos(drawn.gaussian_error_rad[offshore])) + 0.1


@pytest.mark.parametrize("coherence", [0.3, 0.6, 0.9])
def test_the_looks_give_the_size_of_the_error(coherence):
    drawn = Drawn(3 * np.sin(ROW / 15) * np.cos(COLUMN / 20), coherence)
    sigma_rad = np.sqrt((1 - drawn.coherence**2) / (2 * drawn.looks)) / drawn.coherence
    assert 0.88 < np.mean(abs(drawn.error_rad) < 2 * sigma_rad) < 0.995
    assert np.median(drawn.looks) > 1.5 * drawn.gaussian_looks


def test_any_blocks_give_the_same_result_and_gaps_stay_empty():
    has_data = (ROW > 8) & ((ROW - 120) ** 2 + (COLUMN - 40) ** 2 > 30**2)
    drawn = Drawn(0.002 * ROW * COLUMN, np.where(abs(ROW - COLUMN) < 4, 0, 0.4), has_data=has_data)
    assert np.array_equal(drawn.phasor != 0, has_data)
    assert np.array_equal(np.isfinite(drawn.looks), has_data)
    for rows in split(200, 37):
        wide, trim = with_halo(rows, drawn.filter.halo, 200)
        part = drawn.filter.apply(drawn.means[:, wide], wide.start, drawn.gaussian[wide], drawn.coherence[wide])
        np.testing.assert_allclose(part.phasor[trim], drawn.phasor[rows], rtol=1e-5)
        np.testing.assert_allclose(part.looks[trim], drawn.looks[rows], rtol=1e-5)


@pytest.mark.parametrize("case", [{"coherence": 1}, {"coherence": 0.5, "has_data": ROW < 0}])
def test_perfect_and_empty_images_pass_unchanged(case):
    drawn = Drawn(0.0, **case)
    np.testing.assert_allclose(drawn.phasor, drawn.gaussian, rtol=1e-3)


def test_a_run_gains_in_phase_and_keeps_its_coherence(tmp_path):
    _, gaussian = run_and_score_rugged(SMALL_RUGGED, tmp_path)
    coherence = pinon.open_run(tmp_path).map("coherence").values
    _, adaptive = run_and_score_rugged(SMALL_RUGGED, tmp_path, adaptive_filter=True)
    assert adaptive.phase_rms_mm < 0.85 * gaussian.phase_rms_mm
    assert adaptive.right_share > gaussian.right_share - 0.01
    # The wider halo moves the blocks in which the pair is read, and reading depends slightly on them.
    np.testing.assert_allclose(pinon.open_run(tmp_path).map("coherence").values, coherence, atol=0.005)
