import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# Not an address, so that no test, or process that it starts, can fall back on the real DEM service.
os.environ["PINON_DEM_URL"] = "none"


@pytest.fixture(scope="session")
def shared():
    """Real data and independent scenes, from the folder in PINON_REFERENCE_DATA. Tests skip only if that is unset."""
    if not (name := os.environ.get("PINON_REFERENCE_DATA")):
        pytest.skip("needs the reference data, in the folder that PINON_REFERENCE_DATA names")
    folder = Path(name).resolve()
    if not ((folder / "scenes").is_dir() and (folder / "real").is_dir()):
        pytest.fail(f"PINON_REFERENCE_DATA is {folder}, which has no scenes/ and real/")
    return folder
