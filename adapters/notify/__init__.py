"""Telling people who are not looking at the page."""
