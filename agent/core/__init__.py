"""The decisions: state and events in, state and commands out. No I/O and no clock."""
