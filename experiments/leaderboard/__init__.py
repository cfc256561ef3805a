"""Leaderboards: the runs that share their data, ranked."""
