"""What a site and its tracks look like, as plain shapes that RViz and the browser both draw."""
