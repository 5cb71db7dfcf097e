"""ERS level 0 in the Envisat container: text headers, then source packets."""

import re

from pinon.errors import InputError
from pinon.io.files import ProductFile
from pinon_sensors.ceos.records import damaged, parse_utc
from pinon_sensors.ceos.signal import SignalFile
from pinon_sensors.ceos.stamps import day_stamps
from pinon_sensors.ers import frame as ers
from pinon_sensors.ers import witnesses
from pinon_sensors.lines.frame import Frame

_HEADER_BYTES = 2**14
_RECORD_BYTES, _MARKER_AT, _SAMPLES_AT = 11_498, 46, 266
_TIME_FIELDS = {"days": (0, ">i4"), "seconds": (4, ">u4"), "microseconds": (8, ">u4")}


def read_frame(file: ProductFile, limit: int | None) -> Frame:
    header = re.sub(rb"[^\n -~]", b" ", file.read(0, _HEADER_BYTES)).decode()
    product = _text(header, "PRODUCT")
    _check_kind(file, product)
    packets = header.partition('DS_NAME="SAR_SOURCE_PACKETS')[2]
    start = _integer(packets, "DS_OFFSET")
    if not 0 < start < file.size or _integer(packets, "DSR_SIZE") != _RECORD_BYTES:
        raise damaged(file, f"its header describes no source packets of {_RECORD_BYTES} bytes")
    signal = SignalFile(file, start, _RECORD_BYTES, _integer(packets, "NUM_DSR"))
    stored = signal.scan({**_TIME_FIELDS, **ers.auxiliary_fields(_MARKER_AT, _SAMPLES_AT)}, limit)

    reference, sensing_start = (parse_utc(_text(header, key)) for key in ("UTC_SBT_TIME", "SENSING_START"))
    tick_s = witnesses.checked_tick_s(file, _integer(header, "CLOCK_STEP") * 1e-12)
    clock = ers.clock_stamps(stored, _integer(header, "SAT_BINARY_TIME"), reference, tick_s)
    sensed = day_stamps(stored["days"], stored["seconds"] + stored["microseconds"] * 1e-6, file.name)
    # Records give their times to the microsecond, but those move in the clock's ticks.
    recorded = ers.Stamps(*sensed, step_s=ers.clock_step_s(stored)) if sensed else None
    stamps = witnesses.best_stamps(file.name, clock, recorded, sensing_start)
    frame = ers.build_frame(signal, stored, _SAMPLES_AT, stamps, f"ERS{product[-1]}", product)
    if stamps is None:
        if sensing_start is None:
            raise damaged(file, "it gives no time for the scene")
        frame = ers.dated(frame, sensing_start)
    elif sensing_start and not (clock and recorded):
        witnesses.check_against_header(file, [witnesses.first_line_disagreement(sensing_start, stamps)])
    witnesses.warn_of_misplaced_orbits(frame, _integer(header, "ABS_ORBIT"))
    return frame


def _check_kind(file: ProductFile, product: str) -> None:
    if not product.endswith((".E1", ".E2")):
        kind = "an Envisat product, not an ERS one" if product.endswith(".N1") else "not an ERS product"
    elif product.startswith("SAR_IMS_1P"):
        kind = "a focused ERS SLC product"
    elif not product.startswith("SAR_IM__0"):
        kind = "an ERS product, but not level 0 of the image mode"
    else:
        return
    raise InputError(
        f"{file.name} is {kind} ({product}), which cannot be processed. Order an ERS level 0 product (SAR_IM__0P)."
    )


def _text(header: str, key: str) -> str:
    found = re.search(rf'^{key}="([^"\n]*)"', header, re.MULTILINE)
    return found[1].strip() if found else ""


def _integer(header: str, key: str) -> int:
    found = re.search(rf"^{key}=\+?(\d{{1,24}})", header, re.MULTILINE)
    return int(found[1]) if found else 0
