"""Registers the built-in algorithms, just as an outside package would."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pinon.hookspec import hookimpl

if TYPE_CHECKING:
    from pinon.components.base import Component


@hookimpl
def pinon_orbits() -> list[type[Component]]:
    from pinon_plugins.orbit.header import HeaderOrbit
    from pinon_plugins.orbit.odr import OdrOrbit
    from pinon_plugins.orbit.prc import PrcOrbit

    return [HeaderOrbit, OdrOrbit, PrcOrbit]


@hookimpl
def pinon_motion_compensators() -> list[type[Component]]:
    from pinon_plugins.mocomp.sch import SchCompensator

    return [SchCompensator]


@hookimpl
def pinon_focusers() -> list[type[Component]]:
    from pinon_plugins.focus.backprojection import BackprojectionFocuser
    from pinon_plugins.focus.range_doppler import RangeDopplerFocuser

    return [RangeDopplerFocuser, BackprojectionFocuser]


@hookimpl
def pinon_aligners() -> list[type[Component]]:
    from pinon_plugins.align.aligners import AffineAligner, CombinedAligner, GeometricAligner

    return [GeometricAligner, AffineAligner, CombinedAligner]


@hookimpl
def pinon_unwrappers() -> list[type[Component]]:
    from pinon_plugins.unwrap.goldstein import GoldsteinUnwrapper
    from pinon_plugins.unwrap.mcf import McfUnwrapper
    from pinon_plugins.unwrap.snaphu import SnaphuUnwrapper

    return [McfUnwrapper, GoldsteinUnwrapper, SnaphuUnwrapper]


@hookimpl
def pinon_geocoders() -> list[type[Component]]:
    from pinon_plugins.geocode.geocoders import BilinearGeocoder, NearestGeocoder

    return [BilinearGeocoder, NearestGeocoder]


@hookimpl
def pinon_applications() -> list[type[Component]]:
    from pinon_plugins.applications.focus import FocusApplication
    from pinon_plugins.applications.interferogram import InterferogramApplication

    return [InterferogramApplication, FocusApplication]
