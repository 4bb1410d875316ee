"""One thin function for each command. Import them from `echodrop` itself."""
