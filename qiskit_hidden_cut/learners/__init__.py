"""The learners: the stages and the checks in order, and the results."""
