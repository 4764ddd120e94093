"""From a file to columns of losses. `reader.read` has the steps, and `assembly` their order."""
