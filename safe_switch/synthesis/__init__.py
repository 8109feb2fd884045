"""Policy synthesis for interval MDPs. `value_iteration` proves the promised bound."""
