"""Writes the generated parts of the manual, and adapts its Markdown to MkDocs."""
