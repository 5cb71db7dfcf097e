"""The ALOS PALSAR sensor: which files to read, and which products to refuse."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import ClassVar

import numpy as np

from pinon import journal
from pinon.errors import InputError, suggest
from pinon.io.files import ProductFile
from pinon.io.product import Product
from pinon_sensors.alos.frame import Channel, read_frame
from pinon_sensors.ceos.pairing import SAME_SCENE_S, Scene, candidates, find_scene, holds_mission, no_image
from pinon_sensors.ceos.records import Leader, Record, damaged, parse_utc
from pinon_sensors.ceos.signal import STAMP_FIELDS, SignalFile
from pinon_sensors.ceos.stamps import calendar_stamps
from pinon_sensors.ceos.vectors import header_trajectory
from pinon_sensors.lines.frame import Frame
from pinon_sensors.lines.repair import PERSISTENCE
from pinon_sensors.lines.sensor import FrameSensor

_MISSIONS = ("ALOS", "AL1", "AL2")
_CLOCK_MENDED = datetime(2006, 9, 15, tzinfo=UTC)
_REMEDY = "Order the ALOS PALSAR level 1.0 (raw) product in a fine-beam mode, FBS or FBD."


class AlosSensor(FrameSensor):
    """ALOS PALSAR level 1.0, FBS and FBD, in the layouts of JAXA and ERSDAC."""

    name: ClassVar[str] = "alos"

    def recognises(self, product: Product) -> bool:
        return holds_mission(product, _MISSIONS)

    def files_used(self, product: Product) -> Sequence[ProductFile]:
        scene = _scene(product)
        return [scene.leader.file, *scene.images]

    def read_frame(self, product: Product, polarisation: str | None, limit: int | None) -> Frame:
        scene = _scene(product)
        frame = read_frame(scene.leader, _choose(scene, product, polarisation), limit)
        _warn_of_old_clock(product, frame)
        return frame


def _scene(product: Product) -> Scene:
    for file in candidates(product) if product.named is None else [product.named]:
        if Record(file, file.head).text(48, 3) == "AL2" and not Leader.of(file):
            level = Record(file, file.head).text(55, 1)
            kind = {"B": "level 1.1", "C": "level 1.5", "D": "level 3.1"}.get(level, "focused")
            raise InputError(f"{file.name} is an ALOS-2 {kind} product, which cannot be processed. {_REMEDY}")
    scene = find_scene(product, _MISSIONS, _distance_s)
    if kind := _unsupported(scene.leader):
        raise InputError(f"{scene.leader.file.name} is {kind}, which cannot be processed. {_REMEDY}")
    if not scene.images:
        raise no_image(scene.leader)
    if _distance_s(scene.leader, scene.images[0]) > SAME_SCENE_S and not _has_orbit(scene.leader, scene.images[0]):
        raise InputError(
            f"{scene.leader.file.name} is the leader of another scene than {scene.images[0].name}: their "
            "times differ. Keep each image file with its own leader."
        )
    return scene


def _unsupported(leader: Leader) -> str:
    summary = leader.summary
    level, mode = summary.text(1094, 16), summary.text(424, 2)
    if leader.mission.startswith("ALOS2"):
        return f"an ALOS-2 level {level} product"
    if level[:3] in ("1.1", "1.5") or summary.text(1110, 32).startswith(("BASIC", "STANDARD")):
        return f"a focused ALOS level {level} product ({summary.text(1110, 32).lower()})"
    if mode == "61" or summary.text(20, 32).startswith("ALPSRS"):
        return "an ALOS ScanSAR product"
    if mode == "62" or summary.integer(388, 4) == 4:
        return "an ALOS product in the polarimetric mode (PLR)"
    return ""


def _distance_s(leader: Leader, image: ProductFile) -> float:
    start, centre = _start_time(image), leader.centre_time
    return abs((centre - start).total_seconds()) if start and centre else math.nan


def _has_orbit(leader: Leader, image: ProductFile) -> bool:
    """Whether a leader's vectors span an image's start, which is all that the leader of its frame would add."""
    with journal.recording():
        track = header_trajectory(leader.position, start) if (start := _start_time(image)) else None
    return track is not None and track.times_s[0] <= 0 <= track.times_s[-1]


@lru_cache(maxsize=16)
def _start_time(image: ProductFile) -> datetime | None:
    try:
        with journal.recording():
            stamps = calendar_stamps(SignalFile.from_descriptor(image).scan(STAMP_FIELDS, PERSISTENCE), "")
    except InputError:  # it may be another product's; if not, reading it will say what is wrong
        return None
    return stamps[0] if stamps else None


def _choose(scene: Scene, product: Product, polarisation: str | None) -> Channel:
    """The polarisation asked for; else that of the image file named; else the co-polarised one."""
    if not polarisation and product.named in scene.images:
        return _channels(scene.leader, product.named)[0]
    channels = [channel for image in scene.images for channel in _channels(scene.leader, image)]
    channels.sort(key=lambda channel: channel.polarisation not in ("HH", "VV"))
    wanted = polarisation or channels[0].polarisation
    matching = [channel for channel in channels if channel.polarisation == wanted]
    if not matching:
        offered = suggest(wanted, {channel.polarisation for channel in channels})
        raise InputError(f"{product.path} has no {wanted} polarisation. {offered}")
    named = [channel for channel in matching if channel.signal.file is product.named]
    if len(named or matching) > 1:
        raise InputError(
            f"{product.path} has several {wanted} image files for one leader "
            f"({', '.join(channel.signal.file.name for channel in matching[:4])}). Give the path of one."
        )
    if not polarisation and wanted not in ("HH", "VV"):
        journal.warn(f"{product.path} holds only the cross-polarised channel {wanted}, which is used.")
    return (named or matching)[0]


def _channels(leader: Leader, image: ProductFile) -> list[Channel]:
    signal = SignalFile.from_descriptor(image)
    codes = signal.scan({"length": (8, ">u4"), "sent": (52, ">i2"), "received": (54, ">i2")}, 256)
    codes = codes[codes["length"] == signal.record_bytes]
    sent, received = (int(np.median(codes[name])) if len(codes) else -1 for name in ("sent", "received"))
    if sent not in (0, 1) or received not in (0, 1, 2):
        raise damaged(image, "its lines give no polarisation")
    ersdac = leader.summary.text(1062, 8).startswith("SKY") or leader.summary.text(1046, 16) == "ERSDAC"
    if received < 2:
        return [Channel(signal, "HV"[sent] + "HV"[received], ersdac)]
    co, cross = "HV"[sent] * 2, "HV"[sent] + "VH"[sent]
    return [Channel(signal, co, ersdac, sample_bytes=4), Channel(signal, cross, ersdac, 4, first_byte=2)]


def _warn_of_old_clock(product: Product, frame: Frame) -> None:
    volumes = [Record(file, file.head) for file in candidates(product) if file.head[4] == 192]
    own = [volume for volume in volumes if frame.scene_id.encode() in volume.file.read(0, 4096)]
    own = own or [volume for volume in volumes if b"ALPSR" not in volume.file.read(0, 4096)]
    generated = parse_utc(own[0].text(112, 14).ljust(14, "0")) if len(own) == 1 else None
    if (generated or frame.epoch) < _CLOCK_MENDED:
        when = f"was generated on {generated:%Y-%m-%d}" if generated else "may have been generated"
        journal.warn(
            f"{product.path} {when}{',' * bool(generated)} before 15 September 2006. Such products have a "
            'time error of about 0.93 s (6 km along the track). Set "time_bias_s": 0.93 for this pass, '
            "or order the product again."
        )
