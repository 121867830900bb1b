"""An OCPP 1.6 charge point with no I/O and no clock. It shares no code with the adapter."""
