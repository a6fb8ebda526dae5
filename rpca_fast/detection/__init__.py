"""The statistics around a solve: standardising, the number of components, and flags."""
