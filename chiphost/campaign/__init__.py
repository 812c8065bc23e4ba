"""Plans, the runner, statistics and the result store."""
