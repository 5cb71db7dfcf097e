"""Maps the properties of ISCE's insarApp and stripmapApp onto the keys of an interferogram job."""

from collections.abc import Collection, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from pinon import InputError, journal
from pinon_plugins.applications.isce.dialect import Node, Property, Reader, normalise, unquote

_WHY_UNUSED = {
    "the run's folder has a fixed layout": (
        "output, pickle dump directory, pickle load directory, renderer, geocode list, offset geocode list"
    ),
    "no DEM is downloaded": "useHighResolutionDemOnly, demStitcher",
    "FBD pairs with FBS unasked": "RESAMPLE_FLAG",
    "ISCE does not act on it either": "correlation_method, geoPosting",
    "the Doppler centroid is measured from the echoes, or read from a focused product": (
        "doppler method, reference doppler method, secondary doppler method, use_dop, "
        "Reference Doppler, Secondary Doppler"
    ),
    "the reference orbit is fitted to the passes": (
        "peg select, peg latitude (deg), peg longitude (deg), peg heading (deg), peg radius (m)"
    ),
    "heights come from the DEM": "height range, Estimate Heights",
    "focusing covers all the echoes, in blocks of its own": (
        "azimuth patch size, patch valid pulses, number of patches, Form SLC"
    ),
    "the key `aligner` sets the alignment": (
        "slc offset method, offset search window size, gross azimuth offset, gross range offset, "
        "Culling Sequence, Culling error limit, do offsetprf, do rgoffset, slc offsetter, dem offseter, "
        "do rubbersheeting, do rubbersheetingAzimuth, do rubbersheetingRange, rubber sheet SNR Threshold, "
        "rubber sheet filter size"
    ),
    "the key `unwrapper` sets the unwrapping": (
        "do unwrap 2 stage, unwrapper 2stage name, SOLVER_2STAGE, Run unwrapper, Run unwrapper 2 Stage"
    ),
    "the offsets' windows are chosen to suit the data": (
        "dense window width, dense window height, dense search width, dense search height, "
        "dense skip width, dense skip height"
    ),
    "the ionosphere is smoothed according to its own variance": (
        "dispersive filter kernel x-size, dispersive filter kernel y-size, dispersive filter kernel sigma_x, "
        "dispersive filter kernel sigma_y, dispersive filter kernel rotation, "
        "dispersive filter number of iterations, dispersive filter filling method, "
        "dispersive filter mask type, dispersive filter coherence threshold"
    ),
    "sub-bands are made only for 'do dispersive'": "do split spectrum",
    "it tunes ISCE's own files": "insar, insarproc, family, name",
    "ORBIT_TYPE does not ask for it, or another property gives the orbit": "ORBIT_DIRECTORY, ORBIT_FILE, ORBITFILE",
    "the product itself gives the radar's constants": "INSTRUMENTFILE, INSTRUMENT_DIRECTORY, radar wavelength",
}
_REASONS = {normalise(name): reason for reason, names in _WHY_UNUSED.items() for name in names.split(", ")}

_TOP_NAMES = ("insar", "insarapp", "stripmapapp")
_SENSORS = {
    **dict.fromkeys(("alos", "alos_slc"), "alos"),
    **dict.fromkeys(("ers", "ers_envisat", "ers_slc", "ers_envisat_slc"), "ers"),
    "envisat_slc": "envisat",
    "alos2": "alos2",
}
_ORBITS = {"odr": "odr", "prc": "prc", "pds": "doris"}
_ORBIT_FILES = ("ORBIT_FILE", "ORBITFILE")
"""ISCE's sensors spell it both ways."""
_UNWRAPPERS = {"grass": "goldstein", "icu": "goldstein", "snaphu": "mcf", "snaphu_mcf": "mcf"}
_NUMBERS = {"posting": "posting", "filter strength": "goldstein_alpha"}
_SWITCHES = {"do denseoffsets": "azimuth_offsets", "do dispersive": "ionosphere"}
_LOOKS = {"range looks": "range", "azimuth looks": "azimuth"}
_BOXES = ("regionOfInterest", "geocode bounding box")
_UNWRAP_SWITCHES = ("do unwrap", "unwrap")
_ROLES = ("reference", "secondary")

_USED_IN_APPLICATION = [
    *(*_NUMBERS, *_SWITCHES, *_LOOKS, *_BOXES, *_UNWRAP_SWITCHES, *_ROLES),
    *("sensor name", "reference sensor name", "secondary sensor name", "unwrapper name", "demFilename", "Dem"),
]
_USED_IN_PASS = ("IMAGEFILE", "LEADERFILE", "ORBIT_TYPE")


def no_effect(label: str, reason: str) -> None:
    journal.note(f"ISCE's '{label}' has no effect here: {reason}.")


def report_unused(node: Node, used: Collection[str], job: Path, prefix: str = "") -> None:
    """Report what is left in a component, in which the names `used` have an effect."""
    spellings = {normalise(name): name for name in used}
    labels = [(key, found.name, [found.name]) for key, found in node.properties.items()]
    labels += [(key, inner.name, list(_labels(inner))) for key, inner in node.components.items()]
    for key, name, inside in labels:
        if key in _REASONS:
            for label in inside:
                no_effect(prefix + label, _REASONS[key])
            continue
        nearest = get_close_matches(key[:100], [*spellings, *_REASONS], n=1, cutoff=0.8)
        if nearest and nearest[0] in spellings:
            remedy = (
                "It is in the wrong kind of tag." if key in spellings else f"Did you mean '{spellings[nearest[0]]}'?"
            )
            raise InputError(f"{job}: ISCE has no '{prefix}{name}'. {remedy}")
        for label in inside:
            journal.warn(f"'{prefix}{label}' is not a name that Pinon knows from ISCE, and has no effect here.")


def _labels(node: Node) -> Iterator[str]:
    inside = [found.name for found in node.properties.values()]
    inside += [label for inner in node.components.values() for label in _labels(inner)]
    yield from (f"{node.name}.{label}" for label in inside) if inside else [node.name]


def translate(root: Element, job: Path) -> dict[str, Any]:
    """The equivalent job, with absolute paths. Each property that has no effect goes to the journal."""
    top = _top_component(Reader(job).read(root), job)
    common_sensor = top.take("sensor name")
    keys: dict[str, Any] = {
        role: _radar_pass(top, role, top.take(f"{role} sensor name") or common_sensor, job) for role in _ROLES
    }
    keys |= _dem(top, job) | _region(top) | _unwrapper(top)
    keys |= {key: found.number() for name, key in _NUMBERS.items() if (found := top.take(name))}
    keys |= {key: found.truth() for name, key in _SWITCHES.items() if (found := top.take(name))}
    if looks := {key: found.number() for name, key in _LOOKS.items() if (found := top.take(name))}:
        keys["looks"] = looks
    if keys.get("goldstein_alpha"):
        journal.note("ISCE's 'filter strength' became goldstein_alpha: that filter only guides the unwrapping.")
    if keys.get("ionosphere"):
        journal.note("Unlike in ISCE, 'do dispersive' also removes the ionosphere from the displacement.")
    report_unused(top, _USED_IN_APPLICATION, job)
    return keys


def _top_component(root: Node, job: Path) -> Node:
    names = [name for name in root.components if name in _TOP_NAMES]
    if root.components.keys() & _ROLES and not names:
        return root
    if len(names) != 1:
        found = ", ".join(f"'{node.name}'" for node in root.components.values()) or "none"
        raise InputError(
            f"{job} is in ISCE's dialect, but needs one top component named insar, insarApp or stripmapApp "
            f"(it has {found}). Name the job's main file; ISCE's other applications are not supported."
        )
    top = root.components.pop(names[0])
    for name in [found.name for found in root.properties.values()] + [node.name for node in root.components.values()]:
        journal.warn(f"ISCE's '{name}' has no effect here: it lies outside the component '{top.name}'.")
    return top


def _radar_pass(top: Node, role: str, sensor: Property | None, job: Path) -> dict[str, Any]:
    keys: dict[str, Any] = {"sensor": _sensor(sensor)} if sensor else {}
    if (node := top.components.pop(role, None)) is None:
        report_unused(top, _USED_IN_APPLICATION, job)  # A misspelling would explain it.
        raise InputError(f'{job} has no {role} pass. Add <component name="{role}">, with its IMAGEFILE.')
    images, leaders = node.take("IMAGEFILE"), node.take("LEADERFILE")
    keys |= _orbit(node, keys.get("sensor"))
    report_unused(node, _USED_IN_PASS, job, f"{node.name}.")
    if images is None:
        raise InputError(f"{job} gives no IMAGEFILE for '{node.name}'. Add it.")
    keys = {"path": _frames(images), **keys}
    if leaders:
        keys["leader"] = _frames(leaders)
        if len(keys["leader"]) != len(keys["path"]):
            raise leaders.error(f"Give one leader for each of the {len(keys['path'])} image files.")
    return keys


def _sensor(name: Property) -> str:
    if unquote(name.text).lower() == "envisat":
        raise name.error("Envisat's raw products are not read. Use ENVISAT_SLC, with the SLCs (ASA_IMS_1P).")
    return name.choice(_SENSORS)


def _frames(files: Property) -> list[Path]:
    paths = files.paths()
    if repeated := [path for index, path in enumerate(paths) if path in paths[:index]]:
        raise files.error(f"It names {repeated[0].name} twice. Give each frame's own file, once.")
    return paths


def _orbit(node: Node, sensor: str | None) -> dict[str, Any]:
    if (kind := node.take("ORBIT_TYPE")) is None:
        # ISCE's Envisat reader has no such property, since it knows only one kind.
        return _orbit_from(node, "doris") if sensor == "envisat" else {}
    if (name := _ORBITS.get(unquote(kind.text).lower())) is None:
        journal.warn(
            f"ISCE's '{node.name}.{kind.name}' has no effect here: it is '{kind.text}', and only ODR, PRC and PDS "
            "orbits are read. The product's own orbit is used."
        )
        return {}
    if not (keys := _orbit_from(node, name)):
        raise kind.error("Add ORBIT_DIRECTORY, the folder of those orbit files.")
    return keys


def _orbit_from(node: Node, name: str) -> dict[str, Any]:
    """As in ISCE, a DORIS orbit's file comes before its folder, and the other kinds' folder before a file."""
    places = (*_ORBIT_FILES, "ORBIT_DIRECTORY") if name == "doris" else ("ORBIT_DIRECTORY", *_ORBIT_FILES)
    place = next(filter(None, map(node.take, places)), None)
    return {"orbit": {"name": name, "path": place.path()}} if place else {}


def _dem(top: Node, job: Path) -> dict[str, Any]:
    named, node = top.take("demFilename"), top.components.pop("dem", None)
    if node is None:
        return {"dem": {"path": named.path()}} if named else {}
    if named:
        no_effect(named.name, f"the component '{node.name}' gives the DEM")
    # The name inside a header goes stale when the DEM is moved, so the file beside the header comes first.
    beside = [header.with_suffix("") for header in node.catalogs if header.with_suffix("").is_file()]
    file_name = node.take("file_name")
    if file_name and not (beside and file_name.file in node.catalogs):
        dem: dict[str, Any] = {"path": file_name.path()}
    elif beside:
        dem = {"path": beside[-1]}
    else:
        raise InputError(f"{job}: '{node.name}' names no DEM. Give it a file_name, or the DEM's .xml as a catalog.")
    if datum := node.take("reference"):
        dem["vertical_datum"] = datum.choice({"egm96": "egm96", "wgs84": "ellipsoid"})
    for found in node.properties.values():
        if found.file not in node.catalogs:
            no_effect(f"{node.name}.{found.name}", "the DEM's own header describes it")
    return {"dem": dem}


def _region(top: Node) -> dict[str, Any]:
    boxes = [found.numbers(4) for name in _BOXES if (found := top.take(name))]
    if not boxes:
        return {}
    south, north, west, east = zip(*boxes, strict=True)
    return {"region": [max(south), min(north), max(west), min(east)]}


def _unwrapper(top: Node) -> dict[str, Any]:
    switches = [found.truth() for name in _UNWRAP_SWITCHES if (found := top.take(name))]
    method = top.take("unwrapper name")
    if switches and not any(switches):
        if method:
            no_effect(method.name, "unwrapping is switched off")
        return {"unwrapper": None}
    if method is None:
        return {}
    ours = method.choice(_UNWRAPPERS)
    journal.note(f"ISCE's unwrapper '{unquote(method.text)}' became '{ours}'.")
    return {"unwrapper": ours}
