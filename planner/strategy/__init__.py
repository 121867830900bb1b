"""The whole strategy: routes, the depot plan and public charging, weighed together."""
