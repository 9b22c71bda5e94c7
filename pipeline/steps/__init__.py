"""The work of each stage: read the inputs, call the mathematics, write the tables."""
