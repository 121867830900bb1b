"""What may be drawn: headroom, ceilings and their sharing. It keeps no state."""
