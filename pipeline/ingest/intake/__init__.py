"""Taking log files into the warehouse, each once by its content."""
