"""Two traces in, an assignment out."""
