"""One event in, facts noted. A handler asks each other room for the part that it touches."""
