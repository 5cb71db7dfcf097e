"""What makes a stack focus its dates again, and what does not."""

import json
import shutil

import pytest

import pinon
from pinon import registry
from support import toy
from support.plugged import site
from support.scenes import SMALL_ERS, scene_folder
from support.stacks import DATES, EIGHT_DATES, products, stack_job

__all__ = ["site"]

SENSOR = """
import pinon
from pinon.components.sensor import identify

class Pointer(pinon.Sensor):
    name = "pointer"

    def recognises(self, product):
        return bool(product.named) and product.named.head.startswith(b"see ")

    def open(self, frames, polarisation):
        sensor, product = identify(type(frames[0].path)(frames[0].named.head[4:].decode()))
        return sensor.open([product], polarisation)

@pinon.hookimpl
def pinon_sensors():
    return [Pointer]
"""


def run(project, **keys):
    paths = [f"{date}-{frame}/product.tar" for date in (*DATES[1:3], DATES[5]) for frame in range(2)]
    job = stack_job(paths, dem={"path": "dem.tif"}, pairs=[DATES[1:3], [DATES[2], DATES[5]]], **keys)
    (project / "job.json").write_text(json.dumps(job))
    return pinon.run(project / "job.json", quiet=True)


def done(summary):
    return {step.name for step in summary.steps if step.status == "done"}


def test_nothing_is_redone_for_a_new_place_less_memory_or_a_product_that_was_away(tmp_path):
    before, project = tmp_path / "before", tmp_path / "after"
    for date in *DATES[1:3], DATES[5]:
        for frame, product in enumerate(products(date)):
            shutil.make_archive(before / f"{date}-{frame}/product", "tar", product)
    shutil.copy(scene_folder(EIGHT_DATES) / "dem.tif", before)
    outputs = [name for step in run(before).steps for name in step.outputs]
    before.rename(project)
    moved = run(project, memory_gb=2)
    assert done(moved) == {"report"}
    assert not [note for note in moved.notes if "no longer" in note]

    frame = project / f"{DATES[5]}-1/product.tar"
    frame.rename(tmp_path / "away")
    failed = run(project)
    assert [step.name.partition(":")[0] for step in failed.failures] == ["catalogue"]
    of_the_stack = {"network", "align:dates", "register:dates", "report"}
    # The stack is matched with the DEM again only if the lost date was one of the two that stood for it.
    assert done(failed) - {"register"} == of_the_stack
    # The lost date's warp stays in coregistration/dates.json, and its files are written again from that.
    assert [name for name in outputs if not ((project / "job" / name).is_file() or "alignment" in name)] == []
    opened = pinon.open_run(project / "job")
    assert (opened.slc_names, len(opened.pairs)) == (list(DATES[1:3]), 1)

    (tmp_path / "away").rename(frame)
    assert done(run(project)) - {"register"} == of_the_stack


@pytest.mark.parametrize(("package", "is_redone"), [("pointer", True), ("toy", False)])
def test_only_an_upgrade_of_the_sensor_that_was_recognised_reads_a_pass_again(site, tmp_path, package, is_redone):
    toy.install(site, "pointer", "pointer_sensor", SENSOR)
    (tmp_path / "product").write_text(f"see {scene_folder(SMALL_ERS) / 'reference'}")
    job = {"application": "focus", "reference": {"path": tmp_path / "product", "doppler_centroid_hz": 0}}
    assert done(pinon.run(job, tmp_path / "run", end="inspect", quiet=True))
    metadata = site / f"{package}-1.0.dist-info/METADATA"
    metadata.write_text(metadata.read_text().replace("Version: 1.0", "Version: 2.0"))
    registry.installed.cache_clear()
    assert bool(done(pinon.run(job, tmp_path / "run", end="inspect", quiet=True))) == is_redone


def test_a_stack_whose_products_are_all_of_another_frame_is_planned_anew(tmp_path):
    def plan_of(frame, dates, folder):
        job = stack_job([products(date)[frame] for date in dates], region=None)
        return pinon.open_run(pinon.run(job, tmp_path / folder, end="plan", quiet=True).folder).plan

    first = plan_of(0, DATES[1:3], "run")
    assert plan_of(1, DATES[1:3], "run") == plan_of(1, DATES[1:3], "fresh") != first
