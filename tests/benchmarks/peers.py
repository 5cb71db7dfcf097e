"""Times GMTSAR and ISCE2 on one raw ALOS frame, if they are on the PATH."""

import shutil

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


def gmtsar(image, leader, folder):
    read = timed(["ALOS_pre_process", image, leader], folder)
    return read.seconds + timed(["esarp", f"{image}.PRM", f"{image}.SLC"], folder).seconds


def isce2(image, leader, folder):
    """stripmapApp takes only pairs, so it gets the frame twice."""
    passes = "".join(ISCE_PASS.format(role=role, image=image, leader=leader) for role in ("reference", "secondary"))
    (folder / "job.xml").write_text(ISCE_JOB.format(passes=passes))
    return timed(["stripmapApp.py", "job.xml", "--steps", "--end=formslc"], folder).seconds / 2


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
