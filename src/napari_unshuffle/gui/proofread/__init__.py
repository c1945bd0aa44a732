"""The review: the queue, the decisions, and their effect on the viewer."""
