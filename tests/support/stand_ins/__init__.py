"""One stand-in for each remote provider. They keep books, and send and refuse what the real one would."""
