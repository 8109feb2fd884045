"""Orders: quotes, admission and delivery. `dispatcher.py` is the place to begin reading."""
