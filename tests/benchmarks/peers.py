"""Times GMTSAR and ISCE2 on a raw ALOS frame, GMTSAR on Sentinel-1 bursts, and dolphin and MintPy on a stack."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from measure import timed

ISCE_JOB = """<job><component name="insar">
  <property name="sensor name">ALOS</property>
  {passes}
</component></job>"""
ISCE_PASS = """<component name="{role}">
    <property name="IMAGEFILE">{image}</property>
    <property name="LEADERFILE">{leader}</property>
    <property name="OUTPUT">{role}</property>
  </component>"""

# As near as they come to Pinon's defaults.
GMTSAR_TOPS = {"spec_div": 1, "filter_wavelength": 100, "threshold_snaphu": 0.1, "mask_water": 0}
TWO_BURSTS = "6000", "7400"
"""Lines in the fifth and the sixth burst."""
DOLPHIN_WINDOW_M = 100


def gmtsar(image, leader, folder):
    read = timed(["ALOS_pre_process", image, leader], folder)
    return read.seconds + timed(["esarp", f"{image}.PRM", f"{image}.SLC"], folder).seconds


def isce2(image, leader, folder):
    """stripmapApp takes only pairs, so it gets the frame twice."""
    passes = "".join(ISCE_PASS.format(role=role, image=image, leader=leader) for role in ("reference", "secondary"))
    (folder / "job.xml").write_text(ISCE_JOB.format(passes=passes))
    return timed(["stripmapApp.py", "job.xml", "--steps", "--end=formslc"], folder).seconds / 2


def gmtsar_bursts(zips, dem, box, folder):
    """Seconds from two unpacked bursts of IW2 to unwrapped maps. `box` cuts the DEM: south, north, west, east.

    The same bursts are left in the folder for Pinon, as `reference` and `secondary`.
    """
    shutil.rmtree(folder, ignore_errors=True)
    for name in "raw", "topo":
        (folder / name).mkdir(parents=True)
    stems = [_cut_bursts(path, folder, role) for path, role in zip(zips, ("reference", "secondary"), strict=True)]
    south, north, west, east = box
    timed(["gmt", "grdcut", dem, f"-R{west}/{east}/{south}/{north}", "-Gtopo/dem.grd"], folder)
    timed(["gmt", "grdedit", "topo/dem.grd", "-T", "-fg"], folder)
    config = subprocess.check_output(["pop_config.csh", "S1_TOPS"], text=True)
    for key, value in GMTSAR_TOPS.items():
        config = re.sub(rf"(?m)^{key} =.*", f"{key} = {value}", config)
    (folder / "config").write_text(config)
    cost = timed(["p2p_processing.csh", "S1_TOPS", *stems, "config"], folder)
    assert list(folder.glob("intf/*/unwrap_mask_ll.grd")), "GMTSAR made no map"
    return cost


def _cut_bursts(path, folder, role):
    with zipfile.ZipFile(path) as archive:
        for name in filter(re.compile("-iw2-|manifest").search, archive.namelist()):
            kept = folder / role / Path(name).relative_to(Path(name).parts[0])
            kept.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(name) as packed, kept.open("wb") as file:
                shutil.copyfileobj(packed, file)
    whole = [file.rename(folder / file.name) for file in sorted((folder / role).glob("*/*"))]
    stem = whole[0].stem
    subprocess.run(
        ["assemble_tops", *TWO_BURSTS, stem, f"raw/{stem}"], cwd=folder, capture_output=True
    )  # Exits with 1.
    for file, kind in zip(whole, ("annotation", "measurement"), strict=True):
        file.unlink()
        (folder / role / kind / file.name).hardlink_to(folder / "raw" / file.name)
    (folder / f"raw/{stem}.EOF").write_text(_orbit_file(folder / f"raw/{stem}.xml"))
    return stem


def _orbit_file(annotation):
    """GMTSAR needs one, so it gets the annotation's vectors."""
    vectors = ElementTree.parse(annotation).findall(".//orbitList/orbit")
    lines = ['<?xml version="1.0" ?>', "<Earth_Explorer_File>", '<Data_Block type="xml">']
    lines.append(f'<List_of_OSVs count="{len(vectors)}">')
    for vector in vectors:
        lines += ["<OSV>", *(f"<{key}>{key}={vector.findtext('time')}</{key}>" for key in ("TAI", "UTC", "UT1"))]
        for key in "X", "Y", "Z", "VX", "VY", "VZ":
            value = float(vector.findtext(f"{'velocity' if key[0] == 'V' else 'position'}/{key[-1].lower()}"))
            lines.append(f'<{key} unit="m">{value:.6f}</{key}>')
        lines.append("</OSV>")
    return "\n".join([*lines, "</List_of_OSVs>", "</Data_Block>", "</Earth_Explorer_File>", ""])


def focus_frame(product, folder):
    """Each peer's name and seconds, from reading the product's folder to a stored image."""
    image, leader = (next(product.glob(pattern)) for pattern in ("IMG-HH-*", "LED-*"))
    for name, program, run in (("GMTSAR", "esarp", gmtsar), ("ISCE2", "stripmapApp.py", isce2)):
        if shutil.which(program) is None:
            print(f"{name} is not on the PATH")
            continue
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for file in (image, leader):
            (folder / file.name).symlink_to(file)
        yield name, run(image.name, leader.name, folder)
        shutil.rmtree(folder)


def dolphin(exported, looks, pixel_m, wavelength_m):
    """From the folder that `pinon export dolphin` wrote to a velocity in radar coordinates, on Pinon's cells."""
    half_lines, half_samples = (int(DOLPHIN_WINDOW_M / 2 / each_m) for each_m in pixel_m)
    options = ["--slc-files", *sorted(exported.glob("slc/*.tif")), "--mask-file", "geometry/mask.tif"]
    options += ["--sx", looks.range, "--sy", looks.azimuth, "--input-options.wavelength", wavelength_m]
    options += ["--phase-linking.half-window.x", half_samples, "--phase-linking.half-window.y", half_lines]
    timed(["dolphin", "config", *options, "--work-directory", "work"], exported)
    cost = timed(["dolphin", "run", "dolphin_config.yaml"], exported)
    assert (exported / "work/timeseries/velocity.tif").exists(), "dolphin made no velocity"
    return cost


def mintpy(exported):
    """From the folder that `pinon export mintpy` wrote to the velocity, with no pictures."""
    with (exported / "smallbaselineApp.cfg").open("a") as file:
        file.write("mintpy.plot = no\n")
    cost = timed(["smallbaselineApp.py", "--start", "modify_network", "--end", "velocity"], exported, one_core=True)
    assert (exported / "velocity.h5").exists(), "MintPy made no velocity"
    return cost
