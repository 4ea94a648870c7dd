import os
from pathlib import Path

import pytest
from kernel_cache import kernel_cache

os.environ["NUMBA_CACHE_DIR"] = kernel_cache()
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def data():
    """The folder of third-party data that GGEW_DATA names."""
    if not os.environ.get("GGEW_DATA"):
        pytest.skip("GGEW_DATA is not set")
    return Path(os.environ["GGEW_DATA"])
