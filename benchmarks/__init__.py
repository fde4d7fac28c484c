"""Every figure in docs/performance.md. Run `./bp benchmark [NAME ...]`."""
