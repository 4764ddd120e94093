"""Finding, generating and feeding the kernels."""
