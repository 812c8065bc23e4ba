"""Compiled kernels that decode sixteen frames side by side. chiphost.model.plain defines them."""
