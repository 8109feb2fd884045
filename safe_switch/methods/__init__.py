"""The learning methods, each of which keeps a required probability of satisfying the task."""
