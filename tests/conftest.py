import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "agg"

import pytest
from hypothesis import settings
from public_data import FOLDER

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public():
    if not (FOLDER / "smoking2.dta").exists():
        pytest.skip("needs public files that the project may not ship: point TALLWIDE_MIRROR at a folder of them")
    return FOLDER
