"""A real site: its buildings, terrain and traffic, as a plan asks about them."""
