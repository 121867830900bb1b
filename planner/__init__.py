"""The mathematics. No I/O, clock or global randomness."""
