"""A process for long computations, so that chargers and the broker never wait for one."""
