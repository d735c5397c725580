"""wavemap's built-in plugins. They use the same public hooks as third-party plugins.

Nothing in this package is public. Select a plugin by its name, as in `method="hs-te"`.
"""
