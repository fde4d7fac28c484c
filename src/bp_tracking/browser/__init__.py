"""The view in a browser, built on viser. Nothing that tracks imports viser."""
