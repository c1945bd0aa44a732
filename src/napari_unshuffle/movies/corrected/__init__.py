"""The corrected tracking, in the form in which it came."""
