"""The OCPP 1.6J central system."""
