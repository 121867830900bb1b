"""All that the versions of OCPP have in common. A dialect gives it a `Speech`."""
