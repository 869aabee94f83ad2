"""What the user asked for: options, their rules, the job file and its schema."""
