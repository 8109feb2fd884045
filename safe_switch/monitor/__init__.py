"""The assumptions, the evidence against them, and the prior that is in force."""
