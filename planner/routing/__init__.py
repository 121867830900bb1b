"""Routes and public charging."""
