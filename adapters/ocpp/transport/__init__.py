"""Sockets, logins and OCPP-J frames, whichever version of OCPP they carry."""
