"""The survey file, habitat maps, and the run of a pass with its cache and workers."""
