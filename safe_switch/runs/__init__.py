"""One run driven and stored."""
