# The tools come from the active environment, so that their versions are those of the lint extra.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: mypy src
        language: system
        files: ^src/.*\.py$
        pass_filenames: false
      - id: no-data
        name: data sets stay out of the repository
        entry: Only the small results in tests/stored may be committed.
        language: fail
        files: \.(h5ad|h5|h5mu|mtx|gmt|loom)(\.gz)?$
        exclude: ^tests/stored/
