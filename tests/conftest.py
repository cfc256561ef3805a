import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

DEFAULT_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def isolated_environment(tmp_path_factory):
    """Keep the tests off the user's cache and tracking server, and each worker on one core."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("SEMG_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("OMP_NUM_THREADS", "1")
        patch.setenv("MPLBACKEND", "Agg")
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        yield


def unavailable(reason):
    """Skip a test that lacks something from outside the repository; in CI, fail it."""
    (pytest.fail if os.environ.get("SEMG_NO_SKIP") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data_dir():
    path = Path(os.environ.get("SEMG_DATA", DEFAULT_DATA))
    if not path.is_dir():
        unavailable(f"no reference recordings in {path}: point SEMG_DATA at them")
    return path.resolve()
