"""The engines for jobs, order and time. A visit, a `then` and a job are each a task: a chain of stops."""
