"""Users' files in, clean values out."""
