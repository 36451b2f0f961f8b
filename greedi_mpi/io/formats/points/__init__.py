"""Points in files that hold more than points: word vectors, meshes and TSPLIB problems."""
