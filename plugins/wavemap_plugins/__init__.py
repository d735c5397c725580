"""wavemap's built-in plugins. They reach the core through the same hooks as anyone's.

Nothing here is public: use them by name.
"""
