"""Finding, generating and calling the kernels, and the power series that they work on."""
