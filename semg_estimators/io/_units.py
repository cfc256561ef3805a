"""Units of voltage, as files spell them."""

# Case folding turns the micro sign into the Greek letter.
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "μv": 1.0, "nv": 1e-3}


def microvolts_per(unit: str) -> float | None:
    """Return the factor from `unit` to µV, or None if it is not a voltage."""
    return _MICROVOLTS.get(unit.strip().casefold())
