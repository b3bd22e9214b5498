"""`simulate`, `trace` and `Stepper`: histories of failures and repairs, for any lifetimes."""
