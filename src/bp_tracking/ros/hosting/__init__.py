"""How nodes run in processes: the entry point, the event loop and the supervisor."""
