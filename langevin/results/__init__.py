"""An ensemble, and its file."""
