"""A pytest fixture that runs a site against simulated chargers.

pytest loads this in every run, so the product itself is imported only when the fixture is used.
"""
