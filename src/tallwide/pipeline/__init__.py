"""What the workflow needs beyond statistics: stored files, their names, and the plan of jobs."""
