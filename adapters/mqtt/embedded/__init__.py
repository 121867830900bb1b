"""The broker that runs inside the agent where the site file names no other."""
