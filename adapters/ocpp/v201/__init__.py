"""OCPP 2.0.1. Its EVSE is our connector."""
