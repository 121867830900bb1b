"""The search's inner loops, compiled by numba. Only the colony imports them."""
