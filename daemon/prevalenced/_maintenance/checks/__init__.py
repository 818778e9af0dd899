"""Test a deployment without changing it, and say how to mend what is wrong."""
