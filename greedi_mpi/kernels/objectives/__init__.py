"""The objectives' oracles of marginal gains."""
