"""The OCPP 1.6J dialect: what its messages mean, with no I/O and no clock."""
