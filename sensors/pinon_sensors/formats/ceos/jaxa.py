"""What JAXA's products have in common, raw or focused: a leader, and an image file for each channel."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import numpy as np

from pinon import InputError, Product, ProductFile, journal
from pinon_sensors.focused.choice import chosen_polarisation
from pinon_sensors.formats.ceos.pairing import SAME_SCENE_S, Scene, find_scene, no_image
from pinon_sensors.formats.ceos.records import Leader, damaged
from pinon_sensors.formats.ceos.signal import STAMP_FIELDS, SignalFile, calendar_stamps
from pinon_sensors.formats.ceos.vectors import header_trajectory
from pinon_sensors.raw.repair import PERSISTENCE


@dataclass(frozen=True)
class Channel:
    """One polarisation in an image file. ERSDAC interleaves two."""

    signal: SignalFile
    polarisation: str
    ersdac: bool
    sample_bytes: int = 2
    first_byte: int = 0


def find_jaxa_scene(product: Product, satellite: str) -> Scene:
    """`satellite` is `AL1` or `AL2`."""
    return find_scene(product, (satellite,), _distance_s)


def check_has_images(scene: Scene) -> None:
    if not scene.images:
        raise no_image(scene.leader)
    if _distance_s(scene.leader, scene.images[0]) > SAME_SCENE_S and not _has_orbit(scene.leader, scene.images[0]):
        raise InputError(
            f"{scene.leader.file.name} is the leader of another scene than {scene.images[0].name}: their "
            "times differ. Keep each image file with its own leader."
        )


def is_ersdac(leader: Leader) -> bool:
    return leader.summary.text(1062, 8).startswith("SKY") or leader.summary.text(1046, 16) == "ERSDAC"


def choose_channel(scene: Scene, product: Product, polarisation: str | None) -> Channel:
    """The polarisation asked for; else that of the image file named; else the co-polarised one."""
    if not polarisation and product.named in scene.images:
        return _channels(scene.leader, product.named)[0]
    channels = [channel for image in scene.images for channel in _channels(scene.leader, image)]
    wanted = chosen_polarisation(product, [channel.polarisation for channel in channels], polarisation)
    matching = [channel for channel in channels if channel.polarisation == wanted]
    named = [channel for channel in matching if channel.signal.file is product.named]
    if len(named or matching) > 1:
        raise InputError(
            f"{product.path} has several {wanted} image files for one leader "
            f"({', '.join(channel.signal.file.name for channel in matching[:4])}). Give the path of one."
        )
    return (named or matching)[0]


def _channels(leader: Leader, image: ProductFile) -> list[Channel]:
    signal = SignalFile.from_descriptor(image)
    codes = signal.scan({"length": (8, ">u4"), "sent": (52, ">i2"), "received": (54, ">i2")}, 256)
    codes = codes[codes["length"] == signal.record_bytes]
    sent, received = (int(np.median(codes[name])) if len(codes) else -1 for name in ("sent", "received"))
    if sent not in (0, 1) or received not in (0, 1, 2):
        raise damaged(image, "its lines give no polarisation")
    ersdac = is_ersdac(leader)
    if received < 2:
        return [Channel(signal, "HV"[sent] + "HV"[received], ersdac)]
    co, cross = "HV"[sent] * 2, "HV"[sent] + "VH"[sent]
    return [Channel(signal, co, ersdac, sample_bytes=4), Channel(signal, cross, ersdac, 4, first_byte=2)]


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
