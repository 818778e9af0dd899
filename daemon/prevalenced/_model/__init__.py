"""The things that every other folder speaks of: events, estimates, days and errors."""
