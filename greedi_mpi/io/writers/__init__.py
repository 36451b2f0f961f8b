"""Results and converted files, each written whole or not at all."""
