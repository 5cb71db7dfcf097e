"""A job's component is called, even if it is a subclass of a built-in one."""

from typing import ClassVar

import pytest

import pinon
from pinon.errors import InputError
from pinon_plugins.coregistration.aligners import CombinedAligner
from pinon_plugins.corrections.ionosphere.correction import IonosphereCorrection
from pinon_plugins.corrections.ramp import PlaneCorrection
from pinon_plugins.geocode.geocoders import BilinearGeocoder
from pinon_plugins.orbit.header import HeaderOrbit
from pinon_plugins.slc.motion_compensation import SchCompensator
from pinon_plugins.slc.range_doppler import RangeDopplerFocuser
from pinon_plugins.unwrap.unwrappers import GoldsteinUnwrapper
from pinon_sensors.alos.sensor import AlosSensor
from support.pairs import job_of
from support.scenes import SMALL_FBD
from support.stacks import REGION

CALLED = set()


def spy(built_in, method):
    """An instance of a subclass that records each call of the method."""

    def record(self, *arguments, **keywords):
        CALLED.add(method)
        return getattr(built_in, method)(self, *arguments, **keywords)

    return type(f"Own{built_in.__name__}", (built_in,), {method: record, "__module__": __name__})()


def test_a_shorthand_does_not_add_the_built_in_correction_beside_its_subclass():
    class Own(IonosphereCorrection):
        name: ClassVar[str] = "own"

    job = {"reference": {"path": "a"}, "secondary": {"path": "b"}, "corrections": [Own()]}
    assert pinon.load_job(job | {"ionosphere": True}).all_corrections == [Own()]
    with pytest.raises(InputError, match="remove_topography"):
        pinon.load_job(job | {"remove_topography": False})


def test_a_subclass_of_each_kind_is_called(tmp_path):
    job = job_of(
        SMALL_FBD,
        region=REGION,
        motion_compensator=spy(SchCompensator, "compensation"),
        focuser=spy(RangeDopplerFocuser, "focus"),
        aligner=spy(CombinedAligner, "align"),
        unwrapper=spy(GoldsteinUnwrapper, "unwrap"),
        corrections=[spy(PlaneCorrection, "estimate")],
        geocoder=spy(BilinearGeocoder, "resample"),
    )
    job["secondary"] |= {"sensor": spy(AlosSensor, "open"), "orbit": spy(HeaderOrbit, "trajectory")}
    pinon.run(job, tmp_path, quiet=True)
    assert sorted(CALLED) == ["align", "compensation", "estimate", "focus", "open", "resample", "trajectory", "unwrap"]
