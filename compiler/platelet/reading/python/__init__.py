"""pyjags scripts to a model with its data and settings, read or, with --run-python, run."""
