"""What is probably so: charges, powers, the building and habits. It owns `Estimates`."""
