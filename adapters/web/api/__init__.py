"""What programs read and send over HTTP."""
