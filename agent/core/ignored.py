class Ignored(Exception):
    """The event changes nothing, and this is the reason that its sender sees."""
