"""How far from optimal a design is. docs/certificate.md has the proofs and definitions."""

from mecopt.certificate.bound import lower_bound, whole_task_bounds

__all__ = ["lower_bound", "whole_task_bounds"]
