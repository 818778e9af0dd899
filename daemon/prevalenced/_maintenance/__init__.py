"""What an operator does to a store and a deployment, whether or not the daemon is running."""
