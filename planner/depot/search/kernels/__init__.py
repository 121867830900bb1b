"""The compiled inner loops: queues at the connectors, changes to them, and a fast fitness."""
