"""Tasks. Each module has ``predict(pipeline, data)`` and ``score(output, data)``."""
