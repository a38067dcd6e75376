"""The public functions, one module each. They check what is asked, and choose the runs."""
