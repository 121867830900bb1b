"""The live page: what it says about a depot, and how it is kept fresh."""
