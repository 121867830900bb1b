"""What really happened on past days: as a page, for programs, and as files to keep."""
