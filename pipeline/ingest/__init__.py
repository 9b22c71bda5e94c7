"""From log files to stored rows: `formats` reads a file, and `intake` takes each in once."""
