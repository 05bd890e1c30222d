"""Whether an answer is confirmed, and the doubts if it is not."""
