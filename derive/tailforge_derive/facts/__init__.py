"""What follows from the steps of a user's cgf. Each module runs them in an arithmetic of its own."""
