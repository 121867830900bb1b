"""A yard that is not there: chargers, vehicles, crew and building."""
