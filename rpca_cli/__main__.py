"""``python -m rpca_cli``."""

from rpca_cli import main

if __name__ == "__main__":
    raise SystemExit(main())
