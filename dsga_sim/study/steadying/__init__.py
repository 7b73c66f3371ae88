"""What keeps a replan close to the plan that the floor is running."""
