"""The OCPP central system: one transport, and a dialect for each version of the protocol."""
