"""Which vehicle charges where, when and how fast."""
