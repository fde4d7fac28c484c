"""The filters: how readings become evidence, and evidence becomes estimates."""
