"""Scenes that are ready to run, or to change."""

from datetime import datetime, timedelta

from pinon_sensors.simulation.irregularities import Dialect
from pinon_sensors.simulation.scene import Cover, Earthquake, Motion, Pass, Scene, Terrain, Weather

_FIRST = datetime.fromisoformat("2007-02-28T18:20:31Z")
_ALOS_CYCLE = timedelta(days=46, seconds=3.21)
_FRAME_LINES = 34_673
_FRAME_KM = 110.0

_FBS = Pass(time=_FIRST, doppler_centroid_hz=-40)
_LATER = Pass(
    time=_FIRST + 3 * _ALOS_CYCLE,
    prf_hz=2159.827,
    doppler_centroid_hz=30,
    perpendicular_baseline_m=1000,
    parallel_baseline_m=300,
    perpendicular_rate_m_s=0.4,
    parallel_rate_m_s=-0.2,
)

ALOS = Scene(
    name="alos",
    passes=(_FBS, _LATER),
    length_km=4,
    width_km=4,
    terrain=Terrain(relief_m=700),
    motions=(
        Motion(east_m=0.03, north_m=-0.05, up_m=-0.3, width_m=600, centre_m=(-500, -600)),
        Motion(shape="step", east_m=0.12, north_m=0.2, width_m=400, centre_m=(0, 1000)),
    ),
).with_pass(1, mode="FBD")

_PRECISE = Dialect(orbit_file="prc")

ERS = ALOS.but(
    name="ers",
    passes=(
        Pass(
            time=datetime.fromisoformat("1999-09-15T18:24:10Z"), mode="ERS", doppler_centroid_hz=250, dialect=_PRECISE
        ),
        Pass(
            time=datetime.fromisoformat("1999-10-20T18:24:08Z"),
            mode="ERS",
            doppler_centroid_hz=380,
            perpendicular_baseline_m=130,
            parallel_baseline_m=-40,
            dialect=_PRECISE,
        ),
    ),
    terrain=Terrain(relief_m=500, roughness=0.05),
    motions=(Motion(east_m=0.01, north_m=-0.02, up_m=-0.08, width_m=700),),
)

ALOS_SLC = ALOS.but(name="alos-slc").with_pass(0, focused=True).with_pass(1, focused=True)

ERS_SLC = ERS.but(name="ers-slc").with_pass(0, focused=True).with_pass(1, focused=True)

ENVISAT = (
    ERS.but(name="envisat", passes=[dict(one) | {"mode": "ASAR", "dialect": Dialect()} for one in ERS.passes])
    .with_pass(0, time="2004-07-03T18:03:38Z", doppler_centroid_hz=-620)
    .with_pass(1, time="2005-10-01T18:03:41Z", doppler_centroid_hz=-530)
)

ALOS2 = ALOS.but(
    name="alos2",
    passes=(
        Pass(time=datetime.fromisoformat("2015-12-15T19:51:23Z"), mode="SM3", doppler_centroid_hz=-38),
        Pass(time=datetime.fromisoformat("2016-02-23T19:51:21Z"), mode="SM3", perpendicular_baseline_m=180),
    ),
)

NISAR = ALOS.but(
    name="nisar",
    look_side="left",
    passes=(
        Pass(time=datetime.fromisoformat("2026-03-02T01:40:10Z"), mode="NISAR", doppler_centroid_hz=940),
        Pass(
            time=datetime.fromisoformat("2026-03-14T01:40:12Z"),
            mode="NISAR",
            doppler_centroid_hz=970,
            perpendicular_baseline_m=110,
        ),
    ),
)

STACK = ALOS.but(
    name="stack",
    passes=[
        Pass(
            time=_FIRST + cycles * _ALOS_CYCLE,
            mode="FBD" if cycles % 8 in (2, 3, 4) else "FBS",
            doppler_centroid_hz=doppler_hz,
            perpendicular_baseline_m=baseline_m,
            parallel_baseline_m=0.4 * baseline_m,
            motion_scale=cycles * _ALOS_CYCLE / timedelta(days=365.25),
        )
        for cycles, baseline_m, doppler_hz in [
            (0, 0, -40),
            (2, 450, 30),
            (3, 900, 65),
            (6, 1500, 10),
            (8, 300, -25),
            (11, -700, 50),
            (14, -1500, 80),
            (16, -1000, -5),
        ]
    ],
    length_km=3,
    width_km=3,
    terrain=Terrain(relief_m=500),
    motions=(Motion(east_m=0.01, up_m=-0.05, width_m=600),),
)
"""Its motion is a velocity, in metres a year."""

SUBSIDENCE = STACK.but(
    name="subsidence",
    passes=[dict(one) | {"mode": "FBD", "weather": Weather(turbulence_m=0.003)} for one in STACK.passes],
    terrain=Terrain(relief_m=300, lake=False),
    motions=(Motion(up_m=-0.05, width_m=350, centre_m=(300, -300)),),
    dem_error_m=3,
    cropped=True,
    zipped=False,
)
"""The demo's stack."""

IONOSPHERE = (
    ALOS.but(name="ionosphere", length_km=40, width_km=3, terrain=Terrain(relief_m=1000))
    .with_pass(0, mode="FBD")
    .with_pass(1, perpendicular_baseline_m=400, ionosphere_m=0.25)
)

RUGGED = (
    ALOS.but(
        name="rugged",
        length_km=14,
        width_km=14,
        terrain=Terrain(relief_m=400, roughness=0.06, ridges_m=600, river_width_m=50),
        cover=Cover(coherences=(0.9, 0.72, 0.45), patch_m=2500),
        motions=(),
        earthquake=Earthquake(slip_m=1.5, length_km=7, width_km=4, strike_deg=70, centre_m=(-300, 0)),
        dem_error_m=2,
        cropped=True,
    )
    .with_pass(0, mode="FBD", weather=Weather(turbulence_m=0.004, stratification_m_km=-0.008))
    .with_pass(
        1,
        perpendicular_baseline_m=450,
        weather=Weather(turbulence_m=0.004, stratification_m_km=0.012),
        orbit_error_m=0.6,
        orbit_error_rate_m_s=0.003,
        irregularities={"time_bias_s": 0.0005, "range_bias_m": 2},
    )
)

QUAKE = RUGGED.but(
    name="quake",
    length_km=8,
    width_km=8,
    terrain=Terrain(relief_m=300, roughness=0.06, lake=False, ridges_m=450, river_width_m=50),
    cover=Cover(coherences=(0.92, 0.8, 0.6), patch_m=2000),
    earthquake=Earthquake(slip_m=1.5, length_km=4, width_km=2.5, strike_deg=70, centre_m=(-200, 200)),
).with_pass(1, orbit_error_m=0, orbit_error_rate_m_s=0, irregularities={})
"""The demo's: small enough to be quick, and with exact orbits and clocks."""

FRAME = Scene(
    name="frame",
    passes=(_FBS, _LATER),
    length_km=_FRAME_KM,
    width_km=80,
    lines=_FRAME_LINES,
    samples=10_304,
    terrain=Terrain(height_m=1800, relief_m=3000),
    motions=(
        Motion(east_m=0.1, north_m=-0.1, up_m=-0.6, width_m=6000, centre_m=(-12_000, -15_000)),
        Motion(shape="step", east_m=0.3, north_m=0.2, width_m=2000, centre_m=(0, 14_000)),
    ),
    zipped=False,
)

STRIP = FRAME.but(
    name="strip", passes=(_FBS,), length_km=10 * _FRAME_KM, lines=10 * _FRAME_LINES, frames=10, terrain=Terrain()
)

_FOCUSED = ALOS_SLC, ERS_SLC, ENVISAT, ALOS2, NISAR

PRESETS = {
    scene.name: scene for scene in (ALOS, QUAKE, RUGGED, ERS, *_FOCUSED, STACK, SUBSIDENCE, IONOSPHERE, FRAME, STRIP)
}
