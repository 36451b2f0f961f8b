"""The steps that methods are made of. They ask what an objective can do, never which it is."""
