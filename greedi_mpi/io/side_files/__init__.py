"""Values that go with the rows or the columns: ids, weights, costs and groups."""
