"""Planning a job, placing it on workers that can do it, and running it."""
