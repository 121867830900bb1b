"""Events, commands, the decisions between them, and the loop that runs those."""
