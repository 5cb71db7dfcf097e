"""ERS level 0 in the Envisat container: text headers, then source packets."""

from pinon_sensors.ers import frame as ers, header_checks
from pinon_sensors.formats.ceos.records import damaged, parse_utc
from pinon_sensors.formats.ceos.signal import SignalFile, day_stamps
from pinon_sensors.formats.envisat.headers import Headers
from pinon_sensors.raw.frame import Frame

_RECORD_BYTES, _MARKER_AT, _SAMPLES_AT = 11_498, 46, 266
_TIME_FIELDS = {"days": (0, ">i4"), "seconds": (4, ">u4"), "microseconds": (8, ">u4")}


def read_frame(headers: Headers, limit: int | None) -> Frame:
    file, product, packets = headers.file, headers.product, headers.data_set("SAR_SOURCE_PACKETS")
    if not 0 < packets.start < file.size or packets.record_bytes != _RECORD_BYTES:
        raise damaged(file, f"its header describes no source packets of {_RECORD_BYTES} bytes")
    signal = SignalFile(file, packets.start, _RECORD_BYTES, packets.records)
    stored = signal.scan({**_TIME_FIELDS, **ers.auxiliary_fields(_MARKER_AT, _SAMPLES_AT)}, limit)

    reference, sensing_start = (parse_utc(headers.text(key)) for key in ("UTC_SBT_TIME", "SENSING_START"))
    tick_s = header_checks.checked_tick_s(file, headers.integer("CLOCK_STEP") * 1e-12)
    clock = ers.clock_stamps(stored, headers.integer("SAT_BINARY_TIME"), reference, tick_s)
    sensed = day_stamps(stored["days"], stored["seconds"] + stored["microseconds"] * 1e-6, file.name)
    # Records give their times to the microsecond, but those move in the clock's ticks.
    recorded = ers.Stamps(*sensed, step_s=ers.clock_step_s(stored)) if sensed else None
    stamps = header_checks.best_stamps(file.name, clock, recorded, sensing_start)
    frame = ers.build_frame(signal, stored, _SAMPLES_AT, stamps, f"ERS{product[-1]}", product)
    if stamps is None:
        if sensing_start is None:
            raise damaged(file, "it gives no time for the scene")
        frame = ers.dated(frame, sensing_start)
    elif sensing_start and not (clock and recorded):
        header_checks.check_against_header(file, [header_checks.first_line_disagreement(sensing_start, stamps)])
    header_checks.warn_of_misplaced_orbits(frame.file, frame.mission, frame.epoch, headers.integer("ABS_ORBIT"))
    return frame
