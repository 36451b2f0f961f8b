"""Before the search: check the options, share out the memory, and read the rows."""
