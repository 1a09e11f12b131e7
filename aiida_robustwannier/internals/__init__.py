"""Every use of what AiiDA and plumpy do not promise to keep: private names, status texts and file layouts.

`pyproject.toml` caps both at the versions that these modules are tested with. Raise the caps together, after
the tests of this folder, of `run` and of `screen` have passed with the new ones.
"""
