"""A problem in numbers, a schedule for it, and what that costs."""
