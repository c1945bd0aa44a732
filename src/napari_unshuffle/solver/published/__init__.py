"""The paper's Algorithm 1, as published."""
