"""What the three kinds of middleware have in common."""
