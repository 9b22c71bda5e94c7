"""The warehouse: immutable Parquet files, a manifest of them, and a DuckDB catalog over both."""
