"""The simulated yard: vehicles, drivers, crew, building and meters. It has no I/O or clock."""
