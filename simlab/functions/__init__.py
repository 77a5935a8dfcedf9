"""Users' own Python functions: loading them, calling them safely, and knowing when they have changed."""
