"""What chargers are told, and what they have taken. It owns `Sent`."""
