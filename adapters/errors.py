"""The one error that users are meant to see."""


class BadInput(Exception):
    """Each problem names the file, the place and the cure. The command line exits 2 on it."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems
