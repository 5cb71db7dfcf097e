"""A stack's pairs share one geocoding lookup, and get the maps that they would compute alone."""

import errno
from pathlib import Path

import numpy as np

import pinon
from pinon.io import layout
from pinon.io.disk import link_or_copy
from pinon.products.maps import read_map
from pinon_plugins.geocode.maps import geocode
from support.stacks import stack_run


def test_each_pair_has_the_maps_that_it_would_make_alone(tmp_path):
    run, shares_look_vectors = pinon.open_run(stack_run().folder), set()
    for pair in {pair.scope.pass_names[0]: pair for pair in run.pairs}.values():
        alone = tmp_path / pair.name
        geocode(
            alone,
            layer_files=[run.file(pair.scope.unwrapped)],
            passes=[run.file(layout.radar_pass(pair.scope.pass_names[0]))],
            plan=run.file(layout.PLAN),
            maps=pinon.load_job(run.job).map_settings(run.plan),
        )
        is_shared = pair.map_path("los_enu").samefile(run.file(layout.shared_map("los_enu")))
        shares_look_vectors.add(is_shared)
        assert pair.map_path("height").samefile(run.file(layout.shared_map("height")))
        assert pair.map_path("height").with_suffix(".png").is_file()
        look_tolerance = np.radians(0.11) if is_shared else 2e-5
        for name, tolerance in ("los_displacement", 1e-6), ("height", 0), ("los_enu", look_tolerance):
            expected = read_map(alone / layout.TOP.map(name)).values
            np.testing.assert_allclose(pair.map(name).values, expected, rtol=0, atol=tolerance)
    assert shares_look_vectors == {True, False}


def test_a_file_system_without_links_gets_a_copy(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    (tmp_path / "a").write_text("heights")
    link_or_copy(tmp_path / "a", tmp_path / "pair/a")
    assert (tmp_path / "pair/a").read_text() == "heights"
