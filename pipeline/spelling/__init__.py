"""How people and their programs spell text, numbers and dates."""
