"""Fast tables of distances, which every metric on points shares."""
