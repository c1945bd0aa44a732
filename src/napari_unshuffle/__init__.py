"""Find and undo identity swaps between tracked neurons in calcium imaging."""
