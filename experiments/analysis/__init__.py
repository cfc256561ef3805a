"""``semg analyze``: from a recording to its tables and its report."""
