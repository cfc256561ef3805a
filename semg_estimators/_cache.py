"""Where files that can be made again are kept."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_dir(name: str) -> Path:
    """Return a folder under ``SEMG_CACHE``, or else under the user's cache. It may not exist."""
    return Path(os.environ.get("SEMG_CACHE") or user_cache_path("semg-estimators")) / name
