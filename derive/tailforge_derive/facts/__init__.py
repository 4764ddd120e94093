"""What follows from the steps of a user's cgf. Each module has an arithmetic of its own."""
