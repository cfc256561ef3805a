"""Importing for a command leaves the libraries as they are."""

import subprocess
import sys

_CHECK = """
from semg_estimators.experiments import imports
imports.load("scipy.ndimage")
import scipy.ndimage, scipy._lib._array_api as api
assert scipy.ndimage.median_filter.__doc__.strip().startswith("Calculate a multidimensional median")
assert "semg" not in getattr(api, "FunctionDoc", object).__module__
"""


def test_scipy_keeps_its_docstrings_and_gets_its_parser_back():
    done = subprocess.run([sys.executable, "-c", _CHECK], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
