"""Studies. Each module has ``cases``, ``run_case`` and ``report``: see docs/experiments.md."""
