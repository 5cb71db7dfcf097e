"""Reports the properties that have no effect here, and catches misspellings of those that do."""

from collections.abc import Collection, Iterator
from difflib import get_close_matches
from pathlib import Path

from pinon import journal
from pinon.errors import InputError
from pinon_plugins.isce.dialect import Node, normalise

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
