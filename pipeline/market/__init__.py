"""A slot's spot market: what an auction pays at each level of competition, and who would buy."""
