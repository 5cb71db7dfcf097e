"""The description of a simulation: a piece of ground, and the passes over it."""

from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeInt, model_validator

from pinon import Model
from pinon.geometry.trajectory import LookSide
from pinon_sensors.simulation.irregularities import Dialect, Irregularities, Layout, Prf
from pinon_sensors.simulation.modes import MODES, ModeName


def _in_utc(time: datetime) -> datetime:
    if not 1991 <= time.year <= 2030:
        raise ValueError("expected a time between 1991 and 2030")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


Baseline = Annotated[float, Field(ge=-20_000, le=20_000)]
BaselineRate = Annotated[float, Field(ge=-20, le=20)]
Displacement = Annotated[float, Field(ge=-100, le=100)]
Offset = Annotated[float, Field(ge=-750_000, le=750_000)]
Height = Annotated[float, Field(ge=-500, le=9000)]
Coherence = Annotated[float, Field(ge=0, le=1)]


class Weather(Model):
    """How one date's troposphere differs from the standard one, as a one-way delay toward the zenith."""

    turbulence_m: Annotated[float, Field(ge=0, le=1)] = 0.005
    """The rms difference between places 10 km apart."""
    stratification_m_km: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The change with each kilometre of height."""


class Pass(Model):
    """One date. Baselines are from the scene's nominal orbit, abeam of the scene's centre."""

    time: Annotated[datetime, AfterValidator(_in_utc)]
    """When the satellite is abeam of the scene's centre, UTC."""
    mode: ModeName = "FBS"
    focused: bool = False
    """Whether the product is the agency's SLC in place of raw echoes. Only ALOS and ERS can be raw."""
    prf_hz: Prf | None = None
    """Rounded to what the instrument can keep. By default, the mode's usual one."""
    doppler_centroid_hz: Annotated[float, Field(ge=-15_000, le=15_000)] = 0.0
    """Positive when the beam points forward. It may be several PRFs."""
    perpendicular_baseline_m: Baseline = 0.0
    """Positive upward, toward a smaller incidence angle."""
    parallel_baseline_m: Baseline = 0.0
    """Positive toward the scene."""
    perpendicular_rate_m_s: BaselineRate = 0.0
    parallel_rate_m_s: BaselineRate = 0.0
    motion_scale: Annotated[float, Field(ge=-50, le=50)] | None = None
    """How much of the scene's motion has happened. By default 0 on the first date and 1 on the others."""
    ionosphere_m: Displacement = 0.0
    """From trough to crest: the screen that shortens the phase's range and lengthens the envelope's."""
    weather: Weather | None = None
    orbit_error_m: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    """The stated perpendicular baseline less the true one. It makes a ramp across the track."""
    orbit_error_rate_m_s: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The stated rate of the parallel baseline less the true one. It makes a ramp along the track."""
    irregularities: Irregularities = Irregularities()
    dialect: Dialect = Dialect()

    @property
    def is_focused(self) -> bool:
        return self.focused or not MODES[self.mode].raw_layouts

    @property
    def layout(self) -> Layout:
        return self.dialect.layout or self._layouts[0]

    @property
    def _layouts(self) -> tuple[Layout, ...]:
        return MODES[self.mode].focused_layouts if self.is_focused else MODES[self.mode].raw_layouts

    @model_validator(mode="after")
    def _check(self) -> Self:
        dialect, is_ers = self.dialect, self.mode == "ERS"
        has_odd_orbit = dialect.header_orbit_in_km or dialect.header_orbit != "fixed"
        if self.layout not in self._layouts:
            held = "images" if self.is_focused else "echoes"
            raise ValueError(f"the layout '{self.layout}' does not hold {self.mode} {held}")
        faults = self.irregularities.model_dump(exclude_defaults=True, exclude={"time_bias_s", "range_bias_m"})
        if self.is_focused and (faults or dialect.produced or has_odd_orbit):
            raise ValueError("a focused product can have biases, but no other irregularity and no odd header")
        if is_ers and self.irregularities.prf_changes:
            raise ValueError("only ALOS changes its PRF within a pass")
        if is_ers and not 1640 <= (self.prf_hz or 1680) <= 1720:
            raise ValueError("the PRF of ERS lies between 1640 and 1720 Hz")
        if (dialect.orbit_file == "eof" or dialect.unit != "A") and self.layout != "safe":
            raise ValueError("unit and the orbit_file 'eof' are for Sentinel-1 only")
        if (dialect.slide_bursts and not MODES[self.mode].tops) or (self.prf_hz and self.layout == "safe"):
            raise ValueError("only IW and EW have bursts to slide, and Sentinel-1 keeps its line rate")
        is_own = dialect.orbit_file == "eof" or (self.mode == "ASAR" and dialect.orbit_file == "doris")
        if not is_ers and ((dialect.orbit_file and not is_own) or has_odd_orbit):
            raise ValueError("orbit_file, header_orbit and header_orbit_in_km are for ERS only, and 'doris' for ASAR")
        if dialect.cross_polarised and self.mode not in ("FBD", "SM3", "NISAR") and self.layout != "safe":
            raise ValueError("only FBD, SM3, NISAR and Sentinel-1 have a cross-polarised channel")
        lacks_orbit = (self.layout == "envisat" and not self.is_focused) or dialect.header_orbit == "single"
        if lacks_orbit and not dialect.orbit_file:
            raise ValueError("this product's own orbit cannot serve, so set orbit_file to 'odr' or 'prc'")
        return self


class Terrain(Model):
    """A slope that rises northward across the scene, with hills on it."""

    height_m: Height = 1200.0
    """Above the ellipsoid, half way up the slope."""
    relief_m: Annotated[float, Field(ge=0, le=9000)] = 300.0
    """From the slope's foot to its top. In a scene over 20 km long, it falls and rises again."""
    roughness: Annotated[float, Field(ge=0, le=1)] = 0.08
    """The rms slope of the hills."""
    finest_m: Annotated[float, Field(ge=30, le=3000)] = 300.0
    """From crest to crest of the smallest hills; the largest are 3 km. The DEM blurs any under 120 m."""
    lake: bool = True
    """Whether there is a lake: flat, dark and incoherent."""
    ridges_m: Annotated[float, Field(ge=0, le=3000)] = 0.0
    """The height of sharp ridges, about 2 km apart, in the north-west. From about 400 m, ALOS sees layover."""
    river_width_m: Annotated[float, Field(ge=0, le=2000)] = 0.0
    """Of a river that winds from west to east across the southern half: dark and incoherent."""


class Cover(Model):
    """Patches of bare ground, fields and forest, each over about a third of the land."""

    coherences: tuple[Coherence, Coherence, Coherence] = (0.85, 0.6, 0.35)
    """Temporal, of the three kinds. They take the place of the scene's `coherence`."""
    patch_m: Annotated[float, Field(ge=100, le=50_000)] = 1500.0
    """The width of the larger patches."""


class Earthquake(Model):
    """Slip on a plane fault that breaks the surface. It is largest in the middle of the trace."""

    slip_m: Annotated[float, Field(ge=0, le=50)] = 1.5
    length_km: Annotated[float, Field(ge=0.1, le=1000)] = 6.0
    """Of the trace. One that is longer than the scene cuts it in two."""
    width_km: Annotated[float, Field(ge=0.1, le=200)] = 3.0
    """Down the dip."""
    strike_deg: Annotated[float, Field(ge=-360, le=360)] = 125.0
    """Clockwise from north. The fault dips to the right."""
    dip_deg: Annotated[float, Field(ge=5, le=90)] = 70.0
    rake_deg: Annotated[float, Field(ge=-180, le=180)] = -150.0
    """0 is left-lateral, 90 a thrust, 180 right-lateral and -90 a normal fault."""
    centre_m: tuple[Offset, Offset] = (0.0, 0.0)
    """The middle of the trace, east and north of the scene's centre."""
    broken_width_m: Annotated[float, Field(ge=0, le=10_000)] = 150.0
    """Of the ground along the trace that loses all coherence. It is ragged, and narrows toward the tips."""


class Motion(Model):
    """A displacement of the ground."""

    shape: Literal["bell", "step"] = "bell"
    """A Gaussian bell, or a smooth step whose northern side moves."""
    east_m: Displacement = 0.0
    north_m: Displacement = 0.0
    up_m: Displacement = 0.0
    width_m: Annotated[float, Field(ge=10)] = 500.0
    """The bell's standard deviation, or the distance over which the step makes half its rise."""
    centre_m: tuple[Offset, Offset] = (0.0, 0.0)
    """East and north of the scene's centre."""


class Reflector(Model):
    """A point target, which moves with the ground."""

    name: Annotated[str, Field(pattern=r"^\w[\w .-]*$")]
    east_m: Offset = 0.0
    north_m: Offset = 0.0
    """From the scene's centre."""
    height_m: Height | None = None
    """Above the ellipsoid. By default it stands on the terrain."""
    area_m2: Annotated[float, Field(gt=0, le=1e12)] = 5e5
    """The area of level ground that is as bright."""


class Scene(Model):
    """Everything that decides a simulation. Scenes that differ only in direction share ground and motion."""

    name: str = "simulated"
    passes: Annotated[tuple[Pass, ...], Field(min_length=1, max_length=1000)]
    """One makes a `focus` job, two an `interferogram` and more a `stack`."""
    latitude_deg: Annotated[float, Field(ge=-90, le=90)] = 33.61
    longitude_deg: Annotated[float, Field(ge=-180, le=360)] = -116.46
    direction: Literal["ascending", "descending"] = "descending"
    look_side: LookSide = "right"
    """Only the files of ALOS-2 and NISAR can hold a pass that looks left."""
    length_km: Annotated[float, Field(ge=0.1, le=1500)] = 2.0
    """Of the ground that echoes, along the track."""
    width_km: Annotated[float, Field(ge=0.1, le=120)] = 2.0
    """Of the ground that echoes, across the track."""
    terrain: Terrain = Terrain()
    motions: tuple[Motion, ...] = (Motion(east_m=0.02, north_m=0.03, up_m=-0.06),)
    """They add up."""
    earthquake: Earthquake | None = None
    """It adds to the motions."""
    reflectors: tuple[Reflector, ...] | None = None
    """By default, three around the centre."""
    speckle: bool = True
    """Whether the terrain echoes, or the reflectors alone."""
    coherence: Coherence = 0.9
    """Temporal, between any two dates."""
    cover: Cover | None = None
    signal_to_noise_db: Annotated[float, Field(ge=-50, le=200)] = 20.0
    """Of level ground."""
    ionosphere_wavelength_km: Annotated[float, Field(ge=0.1)] = 40.0
    """From crest to crest of the passes' screens."""
    dem_error_m: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """The rms of a smooth error in the written DEM."""
    dem_shift_m: tuple[Offset, Offset] = (0.0, 0.0)
    """How far east and north of their true places the written DEM shows the hills."""
    lines: Annotated[int, Field(ge=64, le=600_000)] | None = None
    """Pulses in each pass. By default, enough for a whole aperture on all the ground."""
    samples: Annotated[int, Field(ge=1024, le=20_000)] | None = None
    """In a line of FBS; FBD has half as many, and ERS always 5616. By default, enough for all the ground."""
    cropped: bool = False
    """Whether the job's `region` and the truth keep to a north-up box inside the ground, which then fills the maps."""
    frames: Annotated[int, Field(ge=1, le=30)] = 1
    """How many consecutive, overlapping products each pass is cut into."""
    zipped: bool = True
    """Whether products are zip archives or folders."""
    seed: NonNegativeInt = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({MODES[one.mode].mission for one in self.passes}) > 1:
            raise ValueError("the passes of a scene are all of one mission")
        if any(MODES[one.mode].tops for one in self.passes) and (self.frames > 4 or not self.cropped):
            raise ValueError('bursts reach far beyond the scene, so IW and EW need "cropped", and at most 4 frames')
        if len(set(self.pass_names)) < len(self.passes):
            raise ValueError("each pass of a stack needs a date of its own")
        if self.has_weather and len({one.time.date() for one in self.passes}) < len(self.passes):
            raise ValueError("with weather, each pass needs a date of its own, which names its zenith delays")
        if len({one.name for one in self.reflectors or ()}) < len(self.reflectors or ()):
            raise ValueError("each reflector needs a name of its own")
        return self

    @property
    def pass_names(self) -> tuple[str, ...]:
        if len(self.passes) > 2:
            return tuple(f"{one.time:%Y%m%d}" for one in self.passes)
        return ("reference", "secondary")[: len(self.passes)]

    @property
    def has_weather(self) -> bool:
        return any(one.weather for one in self.passes)

    @property
    def is_rugged(self) -> bool:
        """Whether it has any of the troubles of real ground, so that its truth must say where they lie."""
        has_orbit_error = any(one.orbit_error_m or one.orbit_error_rate_m_s for one in self.passes)
        on_the_ground = self.terrain.ridges_m or self.terrain.river_width_m or self.cover or self.earthquake
        return bool(on_the_ground or self.has_weather or has_orbit_error)

    def motion_scale(self, index: int) -> float:
        scale = self.passes[index].motion_scale
        return float(index > 0) if scale is None else scale

    def but(self, **changes: object) -> Self:
        """A validated copy with some fields changed."""
        return self.model_validate(dict(self) | changes)

    def with_pass(self, index: int, **changes: object) -> Self:
        """A validated copy with some fields of one pass changed."""
        passes: list[object] = list(self.passes)
        passes[index] = dict(self.passes[index]) | changes
        return self.but(passes=passes)
