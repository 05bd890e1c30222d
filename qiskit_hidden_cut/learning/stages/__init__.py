"""Taking shots for a learner: its budget, its jobs, and the stages that lead to an answer."""
