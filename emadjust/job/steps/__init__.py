"""One module for each command, with `run(job, progress)` returning its result."""
