"""Reading what users bring: every check of input lives here."""
