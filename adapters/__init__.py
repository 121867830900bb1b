"""The edges: MQTT, OCPP, the journal, the web and files."""
