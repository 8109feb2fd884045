"""The HTTP API over a dispatcher, and the page that uses it."""
