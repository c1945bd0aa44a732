"""The paper's model of a few decaying events, for windows too short to learn a richer one."""
