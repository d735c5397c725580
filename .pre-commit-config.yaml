# The checks of `make lint`, before each commit. They use the tools in the project's .venv, so that
# their versions cannot differ from those of `make lint`. Activate .venv before you commit.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --force-exclude --fix
        language: system
        types: [python]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, markdown]
        require_serial: true
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(wavemap|plugins|grids)/.*\.py$
        pass_filenames: false
