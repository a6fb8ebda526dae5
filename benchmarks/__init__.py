"""Commands that measure the package. Run them from the checkout with ``python -m``."""
