"""A real site: its buildings, terrain and traffic, as the planner asks about them."""
