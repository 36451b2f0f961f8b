"""Named columns: delimited text, JSON Lines, Parquet, Arrow and data frames."""
