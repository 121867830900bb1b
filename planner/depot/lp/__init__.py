"""The linear programmes: power for given visits, a pooled yard, and the lower bound."""
