"""What the benchmarks time, each in a process of its own.

A job takes its inputs as keywords, does its set-up, and returns the function to time. That function
returns a dict of arrays. A peer's module and the worker import nothing from this package, because
they run in the peer's environment.
"""
