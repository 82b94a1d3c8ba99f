import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def strict_compiler_and_own_cache(tmp_path_factory):
    """Every model in the tests is compiled with warnings as errors."""
    base = tmp_path_factory.getbasetemp()  # the workers of one run share what they compile
    os.environ["EPIC_CACHE"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
    os.environ["EPIC_CFLAGS"] = os.environ.get("EPIC_CFLAGS", "") + " -Wall -Wextra -Werror"
    os.environ["MPLBACKEND"] = "agg"
