"""The Wishart law and process."""
