"""Named columns: delimited text, Parquet and data frames."""
