"""Help while a model is written: a language server, and a page that follows a file."""
