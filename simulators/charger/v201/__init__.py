"""The same charger, speaking OCPP 2.0.1."""
